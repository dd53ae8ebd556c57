import numpy as np
import pandas as pd

from gendiff._cohort.schema import check_cohort
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import read_samples
from gendiff._plan.relabelling import relabellings


def test_labels_move_with_subjects_and_pairs_stay_pairs(make_cohort):
    """Ten matched patients, five with three samples in A alone, and seven with one in B."""
    patient = np.r_[:10, np.repeat(np.arange(10, 15), 3), :10, 15:22]
    cohort = check_cohort(make_cohort({"A": 25, "B": 17}).assign(patient=("sample", patient)))
    [pool] = relabellings(read_samples(cohort, Request.of(by="group", subject="patient")))
    rng, seen = np.random.default_rng(0), []
    for _ in range(40):
        dealt = pd.Series(pool.shuffled(rng), patient[pool.rows])
        assert dealt.groupby(level=0).nunique().tolist() == [2] * 10 + [1] * 12
        assert (dealt.groupby(level=0).first()[10:] == "u").sum() == 5
        seen.append(dealt)
    assert (pd.DataFrame(np.array(seen)).nunique() == 2).all()


def test_a_trend_keeps_its_values_and_many_groups_their_sizes(cohort):
    cohort, rng = check_cohort(cohort), np.random.default_rng(0)
    for by, contrast in (("age", "trend"), ("group", "any")):
        [pool] = relabellings(read_samples(cohort, Request.of(by=by, contrast=contrast)))
        dealt = pool.shuffled(rng)
        assert sorted(dealt) == sorted(cohort[by].values)
        assert (dealt == cohort[by].values[pool.rows]).mean() < 0.6
