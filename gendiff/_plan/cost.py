"""The work in a job, in units that only compare jobs with each other."""

from gendiff._plan.plan import Job, Plan


def split_cost(plan: Plan, job: Job) -> float:
    """One split of a job: each group is screened, then each comparison screened and tested."""
    samples = sum(len(plan.groups[group].rows) for group in job.groups) / len(job.groups)
    genes, sides = int(job.usable.sum()), sum(len(each.members) for each in job.comparisons)
    return float((len(job.groups) + sides) * (100 + genes**1.5) * (1 + samples / 500))
