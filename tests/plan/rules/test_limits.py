"""Each status and each limit of planning, from both sides of its boundary."""

import numpy as np
import pytest

from gendiff import InputError

OK, FEW, FLAT = "pending", "too few samples", "constant response"


@pytest.mark.parametrize(
    ("smallest", "arguments"),
    [
        (8, {}),
        (16, {"fraction": 0.25}),
        (13, {"fraction": 0.75}),
        (10, {"covariates": "age"}),
        (14, {"covariates": ["age", "batch"]}),
        (15, {"subject": "twins"}),
    ],
)
def test_each_half_needs_four_subjects_and_one_for_each_covariate(cohort_of, plan_of, smallest, arguments):
    i = np.arange(2 * smallest + 29)
    sizes = smallest, 30, smallest - 1
    twins = [f"{group} {k // 2}" for group, n in enumerate(sizes) for k in range(n)]
    cohort = cohort_of(sizes, age=np.sin(i), batch=np.array(list("xyz"))[i % 3], twins=twins)
    plan = plan_of(cohort, **arguments)
    assert plan.statuses == [OK, FEW, FEW]
    assert plan.outline["n_u"].values.tolist() == [[smallest, smallest, 30]]
    assert plan.outline["n_v"].values.tolist() == [[30, smallest - 1, smallest - 1]]
    costly = f"'C' would need {smallest} independent samples, and has {smallest - 1}."
    assert (costly in plan.said) if "covariates" in arguments else not plan.said


@pytest.mark.parametrize(("n", "told"), [(7, False), (8, True), (15, True), (16, False)])
def test_the_covariate_that_costs_a_group_its_test_is_named(cohort_of, plan_of, n, told):
    i = np.arange(n + 40)
    cohort = cohort_of((n, 40), age=np.sin(i), site=np.array(list("wxyz"))[i % 4])
    said = plan_of(cohort, covariates=["age", "site"]).said
    assert (f"'site' has 4 levels among {n} samples ('w', 'x' and 2 more)." in said) if told else not said


@pytest.mark.parametrize(
    ("cases", "status"), [(0, FLAT), (1, FEW), (4, FEW), (5, OK), (15, OK), (16, FEW), (20, FLAT)]
)
def test_a_group_needs_five_events_or_five_of_the_rarer_class(cohort_of, plan_of, cases, status):
    seen = np.r_[np.arange(20) < cases, np.arange(20) < 10].astype(float)
    cohort = cohort_of((20, 20), seen=seen, time=np.arange(40.0) + 1)
    assert plan_of(cohort, response="seen", family="binomial").statuses == [status]
    assert plan_of(cohort, response="time", event="seen").statuses == [status if cases < 5 else OK]


def test_the_first_reason_is_the_one_that_is_shown(cohort_of, plan_of):
    cohort = cohort_of((5, 10, 10, 10), genes=5, y=np.r_[[1.0] * 15, np.arange(20)])
    genes = cohort["gene"].values.tolist()
    sets = {str(size): genes[:size] for size in (1, 2, 4, 5)}
    plan = plan_of(cohort, sets, response="y", reference="D", min_genes=2, max_genes=4)
    assert plan.statuses == [*[FEW] * 4, *[FLAT] * 4, "too few genes", OK, OK, "too many genes"]
    assert plan_of(cohort, sets, pairs=[("C", "D")]).statuses == ["too few genes", OK, OK, OK]
    assert plan_of(cohort, sets, pairs=[("C", "D")], response="y").statuses == [OK] * 4


@pytest.mark.parametrize(("missing", "lost"), [("drop", 3), ("pairwise", 1)])
def test_a_gene_is_counted_under_its_worst_flaw_in_the_compared_groups(cohort_of, plan_of, missing, lost):
    cohort = cohort_of((10, 10, 10), genes=8)
    values = cohort["expression"].values
    values[0, 0], values[:5, 1], values[:6, 2] = np.nan, np.nan, np.inf
    values[10:20, 2:4], values[1:10, 4] = 7, 0
    sets = {"all": [*cohort["gene"].values.tolist(), "absent", "absent"]}
    outline = plan_of(cohort, sets, missing=missing).outline.squeeze()
    assert outline["n_missing"].values.tolist() == [lost, lost, 0]
    assert outline["n_constant"].values.tolist() == [1, 0, 2]
    assert outline["n_genes"].values.tolist() == [7 - lost, 8 - lost, 6]
    assert (outline["n_listed"], outline["n_matched"]) == (9, 8)


def test_a_network_may_have_a_thousand_genes(cohort_of, plan_of):
    cohort = cohort_of((8, 8), genes=1001, y=np.arange(16.0))
    assert plan_of(cohort.isel(gene=slice(1000))).statuses == [OK]
    assert plan_of(cohort, max_genes=1000).statuses == ["too many genes"]
    assert plan_of(cohort, response="y").statuses == [OK]
    for arguments in ({}, {"max_genes": 1001}):
        with pytest.raises(
            InputError, match=r"at most 1,000 genes.* up to 1,001\. Test gene sets \(gene_sets="
        ):
            plan_of(cohort, **arguments)


def test_a_run_may_have_half_a_billion_tests_and_ten_million_draws(cohort_of, plan_of):
    cohort = cohort_of((8, 8, 8))
    two, sets = {"reference": "A"}, {str(each): ["g0000", "g0001"] for each in range(251)}
    with pytest.raises(
        InputError, match=r"502 cells of 1,000,000 splits make 502,000,000 .* most 500,000,000\."
    ):
        plan_of(cohort, sets, splits=10**6, **two)
    del sets["0"]
    assert plan_of(cohort, sets, splits=10**6, **two).tests == 500_000_000
    with pytest.raises(InputError, match=r"makes 10,000,002 random sets.* at most 10,000,000\."):
        plan_of(cohort, sets, background=5_000_001, **two)
    assert plan_of(cohort, {"one": sets["1"]}, splits=3, background=5_000_000, **two).tests == 10_000_006


@pytest.mark.parametrize(("labels", "n", "refused"), [(30, 30, False), (31, 61, True), (31, 62, False)])
def test_an_annotation_with_many_labels_of_few_samples_is_an_identifier(
    cohort_of, plan_of, labels, n, refused
):
    cohort = cohort_of((n,), name=[f"x{each % labels}" for each in range(n)])
    assert len(plan_of(cohort, by="name", groups=["x0", "x1"]).statuses) == 1
    if refused:
        with pytest.raises(InputError, match=f"takes {labels} values among {n} samples"):
            plan_of(cohort, by="name", reference="x0")
    else:
        assert len(plan_of(cohort, by="name", reference="x0").statuses) == labels - 1


def test_a_covariate_may_have_a_thousand_levels_among_the_compared(cohort_of, plan_of):
    cohort = cohort_of((4, 5, 992), genes=2, plate=[f"p{each:04}" for each in range(1001)])
    with pytest.raises(InputError, match=r"1,001 levels among 1,001 samples.* At most 1,000"):
        plan_of(cohort, covariates="plate")
    for samples, columns in ((1001, 9), (1000, 1000)):
        plan = plan_of(cohort.isel(sample=slice(samples)), covariates="plate", groups=["A", "B"])
        np.testing.assert_array_equal(
            np.vstack([each.covariates for each in plan.groups]), np.eye(9, columns)
        )
