"""What confounders leave of a comparison, the factors, and the annotations that are tied to the groups."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.decomposition import PCA

from gendiff import InputError
from gendiff._cohort.schema import check_cohort
from gendiff._plan import factors
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import read_samples, select_cell
from gendiff._plan.relabelling import relabellings
from gendiff._plan.ties import tied_annotations


@pytest.fixture
def crossed(cohort_of):
    def make(*counts, genes=4, **annotations):
        """Each group has so many samples at the sites w, x, y and z."""
        site = np.concatenate([np.repeat(list("wxyz"[: len(each)]), each) for each in counts]).astype(object)
        return cohort_of(list(map(sum, counts)), genes, site=site, **annotations)

    return make


def kept(plan, cohort):
    """Each comparison as its groups' samples by site."""
    sites = [cohort["site"].values[group.rows].tolist() for group in plan.groups]
    counts = [[each.count(site) for site in sorted(set(cohort["site"].values))] for each in sites]
    return [[counts[each] for each in comparison.members] for comparison in plan.contrasts.comparisons]


def unexplained(labels, columns):
    labels = labels.reshape(len(labels), -1) - labels.mean(axis=0)
    return ((labels - columns @ np.linalg.lstsq(columns, labels)[0]) ** 2).sum() / (labels**2).sum()


@pytest.mark.parametrize(
    ("counts", "arguments", "expected"),
    [
        ([(14, 3, 2, 5), (6, 9, 7, 0)], {}, [[[14, 3, 0, 0], [6, 9, 0, 0]]]),
        ([(9, 9, 0), (9, 0, 9), (0, 9, 9)], {"reference": "A"}, [[[9, 0, 0]] * 2, [[0, 9, 0]] * 2]),
        ([(9, 9, 4), (9, 0, 2), (0, 9, 0)], {"contrast": "any"}, [[[9, 9, 0], [9, 0, 0], [0, 9, 0]]]),
        # A group that is then too small goes, and with it the stratum that it alone shared.
        ([(9, 9), (9, 0), (2, 7)], {"contrast": "any"}, [[[9, 0], [9, 0]]]),
        ([(9, 9), (9, 0), (2, 7)], {"contrast": "rest", "reference": "A"}, [[[9, 0], [9, 0]]]),
        ([(9, 0), (9, 9), (9, 9)], {"contrast": "rest", "reference": "A"}, [[[9, 0]] * 3]),
    ],
)
def test_a_stratum_needs_three_samples_on_two_sides(crossed, plan_of, counts, arguments, expected):
    plan = plan_of(cohort := crossed(*counts), confounders="site", **arguments)
    assert kept(plan, cohort) == expected
    assert set(plan.statuses) == {"pending"}
    for place, comparison in enumerate(plan.contrasts.comparisons):
        groups = [plan.groups[each] for each in comparison.members]
        site = cohort["site"].values[np.concatenate([group.rows for group in groups])]
        columns = 1.0 * (site[:, None] == np.unique(site))
        np.testing.assert_array_equal(np.vstack([group.confounders for group in groups]), columns)
        np.testing.assert_array_equal(
            np.concatenate([group.strata for group in groups]), columns.argmax(axis=1)
        )
        side = np.repeat(
            [g not in comparison.u if comparison.v else g for g in comparison.members],
            [len(g.rows) for g in groups],
        )
        before = sum(map(sum, counts)) if "contrast" in arguments else sum(counts[0]) + sum(counts[place + 1])
        found = [
            plan.outline[f"n_{name}"].values[0, place]
            for name in ("informative", "uninformative", "effective")
        ]
        effective = len(site) * unexplained(1.0 * (side[:, None] == np.unique(side)), columns)
        assert found == pytest.approx([len(site), before - len(site), effective], rel=1e-6)


def test_a_stratum_counts_subjects_and_a_group_is_split_as_if_it_had_no_other_samples(crossed, plan_of):
    donor = [*range(10), 10, 10, 11, 11, *range(20, 34)]
    cohort = crossed((10, 4), (10, 4), donor=[f"d{each}" for each in donor])
    assert kept(plan_of(cohort, confounders="site"), cohort) == [[[10, 4]] * 2]
    plan = plan_of(cohort, confounders="site", subject="donor")
    assert kept(plan, cohort) == [[[10, 0]] * 2]
    alone = plan_of(cohort.isel(sample=cohort["site"] == "w"), subject="donor")
    assert [each.key for each in plan.groups] == [each.key for each in alone.groups]


def test_strata_combine_the_categories_and_a_number_comes_with_its_square(crossed, plan_of):
    i = np.arange(80)
    purity, sex, age = 5 + np.sin(i) + i / 80, np.array(list("mf"))[i % 2], np.sqrt(i % 7)
    purity[0] = np.nan
    cohort = crossed((20, 20), (20, 20), purity=purity, sex=sex, age=age, flat=np.full(80, 0.5))
    arguments = {"confounders": ["site", "purity", "sex", "flat"], "covariates": ["age", "sex"]}
    cell = select_cell(check_cohort(cohort), Request.of(by="group", **arguments), ("A", "B"), ["g0000"])
    strata, scaled = (i // 20 % 2 + 2 * (sex == "m"))[1:], stats.zscore(purity[1:])
    numbers = [0 * scaled, 0 * scaled - 0.5**0.5, scaled, (scaled**2 - 1) / np.sqrt(2)]
    found = np.vstack([each.sample.z for each in cell.populations])
    np.testing.assert_allclose(found, np.column_stack((age[1:], np.eye(4)[strata], *numbers)), atol=1e-12)
    assert [each.confounders for each in cell.populations] == [8, 8]
    assert plan_of(cohort, **arguments).outline["n_dropped_u"].item() == 1


def test_a_comparison_without_a_shared_stratum_is_marked_and_a_run_of_them_refused(crossed, plan_of):
    cohort = crossed((12, 0), (12, 2), (0, 12), name=[f"n{each}" for each in range(38)])
    assert ["confounded" in each for each in plan_of(cohort, confounders="site").statuses] == [
        False,
        True,
        True,
    ]
    with pytest.raises(
        InputError, match="'site' and by='group' are fully confounded: no samples that are alike"
    ):
        plan_of(cohort, confounders="site", reference="C")
    with pytest.raises(InputError, match=r"no stratum has 3 independent .* 'name' has 38 levels among 38"):
        plan_of(cohort, confounders=["site", "name"])


@pytest.mark.parametrize(("gap", "refused"), [(-0.1, False), (0, False), (0.1, True)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_numeric_confounder_needs_ranges_that_meet(cohort_of, plan_of, gap, refused, sign):
    cohort = cohort_of((20, 20), purity=sign * np.r_[np.linspace(0, 1, 20), np.linspace(1, 2, 20) + gap])
    if refused:
        with pytest.raises(InputError, match="fully confounded"):
            plan_of(cohort, confounders="purity")
    else:
        left = unexplained(np.repeat([0.0, 1], 20), np.vander(cohort["purity"].values, 3))
        assert plan_of(cohort, confounders="purity").outline["n_effective"].item() == pytest.approx(40 * left)


@pytest.mark.parametrize(("n", "refused"), [(560, False), (640, True)])
def test_a_fiftieth_of_the_label_must_be_left(crossed, plan_of, n, refused):
    """With 3 samples of the other group in each stratum, the share 12n/(n + 3)² is left."""
    cohort = crossed((n, 3), (3, n), genes=2)
    assert (12 * n / (n + 3) ** 2 < 0.02) == refused
    if refused:
        with pytest.raises(InputError, match="fully confounded"):
            plan_of(cohort, confounders="site")
    else:
        assert plan_of(cohort, confounders="site").statuses == ["pending"]


def test_a_trend_keeps_the_strata_in_which_the_phenotype_varies(crossed, plan_of):
    dose = np.r_[np.arange(0, 60, 2), 1, 31, 55, 7, 9, [40] * 5] + 0.5
    cohort = crossed((30, 3, 2, 5), dose=dose)
    plan = plan_of(cohort, by="dose", contrast="trend", confounders="site")
    rows = np.concatenate([each.rows for each in plan.groups])
    assert sorted(rows) == list(range(33))
    ranks = stats.rankdata(dose[rows]) / 34
    np.testing.assert_allclose(np.concatenate([each.trend[:, 0] for each in plan.groups]), ranks)
    assert plan.outline["n_uninformative"].item() == 7
    assert plan.outline["n_effective"].item() == pytest.approx(33 * unexplained(ranks, np.eye(2)[rows // 30]))
    with pytest.raises(InputError, match="fully confounded"):
        plan_of(cohort.isel(sample=slice(33, None)), by="dose", contrast="trend", confounders="site")


@pytest.mark.parametrize("genes", [12, 90])
def test_factors_are_the_principal_components_of_the_groups_standardized_apart(cohort_of, plan_of, genes):
    cohort = cohort_of((20, 24, 18), genes, age=np.sin(np.arange(62)))
    values = cohort["expression"].values
    values[:20] = values[:20] * np.arange(1, genes + 1) + 9
    values[20:44, 1], values[44:, 2], values[3, 0] = 7, np.nan, np.nan
    plan = plan_of(cohort, {"set": ["g0004", "g0005"]}, factors=3, covariates="age", reference="A")
    for comparison in plan.contrasts.comparisons:
        groups, parts = [plan.groups[each] for each in comparison.members], []
        for group in groups:
            own, fixed = np.ma.masked_invalid(values[group.rows]), sm.add_constant(group.covariates)
            left = (np.eye(len(own)) - fixed @ np.linalg.pinv(fixed)) @ (own - own.mean(axis=0)).filled(0)
            parts.append(left / np.where(left.std(axis=0) > 1e-9, left.std(axis=0), np.inf))
        theirs, ours = (
            PCA(3, svd_solver="full").fit_transform(np.vstack(parts)),
            np.vstack([g.factors for g in groups]),
        )
        np.testing.assert_allclose(np.abs(np.corrcoef(ours.T, theirs.T)[:3, 3:]), np.eye(3), atol=1e-7)
        np.testing.assert_array_equal(
            groups[0].population(values[groups[0].rows]).sample.z[:, 1:], groups[0].factors
        )
    assert [plan.groups[each].name for pair in plan.contrasts.comparisons for each in pair.members] == list(
        "ABAC"
    )


def test_each_factor_costs_a_half_one_sample_and_two_genes_must_be_left(cohort_of, plan_of):
    cohort = cohort_of((14, 14, 13), genes=5)
    plan = plan_of(cohort, factors=3, reference="A")
    assert plan.statuses == ["pending", "too few samples"]
    assert "With 3 factors taken out, 'C' would need 14 independent samples, and has 13." in plan.said
    with pytest.raises(InputError, match="factors=4 would leave nothing of a cohort with 5 genes"):
        plan_of(cohort, factors=4)


@pytest.mark.parametrize(
    ("limit", "value", "count", "used"),
    [("MAX_GENES", 15, 1, 15), ("MAX_GENES", 15, 2, 20), ("_MAX_VALUES", 12 * 24, 1, 12)],
)
def test_a_large_cohort_gives_its_factors_from_some_genes_whatever_their_order(
    cohort_of, plan_of, monkeypatch, limit, value, count, used
):
    monkeypatch.setattr(factors, limit, value)
    read, seen = factors.read_genes, []
    monkeypatch.setattr(factors, "read_genes", lambda *a: seen.append(a[1]) or read(*a))
    cohort, sets = cohort_of((12, 12), genes=30), {"set": ["g0000", "g0001"]}
    one, other = (
        plan_of(each, sets, factors=count) for each in (cohort, cohort.isel(gene=slice(None, None, -1)))
    )
    assert len(seen[0]) == used
    assert seen[0] != sorted(cohort["gene"].values)[:used]
    np.testing.assert_array_equal(one.groups[0].factors, other.groups[0].factors)
    cohort["expression"].loc["s0003", max(seen[0])] = 9
    assert one.has_data_of(other.outline.attrs["fingerprint"])
    assert not one.has_data_of(plan_of(cohort, sets, factors=count).outline.attrs["fingerprint"])


@pytest.mark.parametrize("contrast", ["pairwise", "rest", "any"])
def test_a_tie_is_the_adjusted_r_squared_of_the_label_that_it_explains_best(cohort_of, plan_of, contrast):
    rng, group = np.random.default_rng(0), np.repeat([0, 1, 2], [60, 70, 50])
    annotations = {
        "purity": np.where(np.arange(180) % 9 > 0, np.exp(rng.normal(group == 2)), np.nan),
        "batch": np.where(rng.random(180) < 0.6, (group == 1) * 5.0, rng.choice([0, 2, 5], 180)),
        "site": np.where(rng.random(180) < 0.8, np.array(list("xyy"))[group], "z").astype(object),
        "noise": rng.normal(size=180),
        "name": np.array([f"n{each // 2}" for each in range(180)], dtype=object),
        "empty": np.full(180, np.nan),
    }
    contrasts, expected = plan_of(cohort_of((60, 70, 50)), contrast=contrast).contrasts, []
    pairs = (
        [(0, [0, 1]), (0, [0, 2]), (1, [1, 2])]
        if contrast == "pairwise"
        else [(g, [0, 1, 2]) for g in range(3)]
    )
    for name in ("purity", "batch", "site"):
        values, shares = annotations[name], []
        columns = (
            stats.rankdata(values, nan_policy="omit")[:, None]
            if name == "purity"
            else 1.0 * (values[:, None] == np.unique(values))
        )
        for u, members in pairs:
            rows = np.isin(group, members) & np.isfinite(columns[:, 0])
            own = columns[rows][:, columns[rows].any(axis=0)]
            shares.append(
                sm.OLS(1.0 * (group[rows] == u), sm.add_constant(own) if name == "purity" else own)
                .fit()
                .rsquared_adj
            )
        expected.append((name, max(shares), (contrasts.labels * 3)[np.argmax(shares)]))
    expected.sort(key=lambda tie: -tie[1])
    assert tied_annotations(annotations, contrasts, 0.01) == [
        (n, pytest.approx(s), c) for n, s, c in expected
    ]
    assert len(tied_annotations(annotations, contrasts, expected[-1][1] + 1e-6)) == 2


@pytest.mark.parametrize(
    ("more", "copies", "others"),
    [
        (26, 1, 0),
        (27, 1, 0),
        (28, 1, 0),
        (27, 1, 9),
        (29, 1, 9),
        (30, 1, 9),
        (27, 2, 0),
        (29, 2, 0),
        (30, 2, 0),
    ],
)
def test_a_tie_must_pass_pearsons_test_on_the_subjects_among_all_annotations(
    crossed, plan_of, more, copies, others
):
    counts = np.array([(more, 40 - more), (40 - more, more)])
    cohort = crossed(*counts, donor=[f"d{each // copies}" for each in range(80)])
    annotations = {"site": cohort["site"].values} | {str(each): np.arange(80.0) % 2 for each in range(others)}
    chi2 = stats.chi2_contingency(counts, correction=False).statistic / copies
    found = tied_annotations(annotations, plan_of(cohort, subject="donor").contrasts, 0.01)
    assert len(found) == (stats.chi2.sf(chi2, 1) < 0.01 / (1 + others))


@pytest.mark.parametrize(
    ("more", "warned", "listed"),
    [(117, False, False), (119, True, False), (128, True, False), (129, True, True)],
)
def test_a_covariate_is_named_from_three_hundredths_of_the_label_and_any_other_from_eight(
    crossed, plan_of, more, warned, listed
):
    cohort = crossed((more, 200 - more), (200 - more, more), genes=2)
    share = 1 - (1 - (more / 100 - 1) ** 2) * 399 / 398
    assert (share >= 0.03, share >= 0.08) == (warned, listed)
    plan = plan_of(cohort, covariates="site")
    told = f"explains {share:.0%} of the label in 'A vs B'"
    assert (
        (told in plan.said and "confounders='site' (--confounders)" in plan.said) if warned else not plan.said
    )
    assert not plan.outline.attrs["tied_annotations"]
    assert plan_of(cohort).outline.attrs["tied_annotations"] == ["site"] * listed
    assert not plan_of(cohort, covariates="site", confounders="site").said


def relabelled(cohort, within=(), **arguments):
    samples = read_samples(check_cohort(cohort), Request.of(by="group", **arguments))
    [found] = relabellings(samples, samples.read_covariates(list(within), "confounder"))
    return found


@pytest.mark.parametrize("subjects", ["none", "replicates", "pairs"])
def test_labels_move_freely_within_a_stratum_and_never_out_of_it(crossed, subjects):
    i = np.arange(24)
    donor = {"none": i, "replicates": i // 2, "pairs": i % 12}[subjects]
    cohort = crossed((8, 4), (4, 8), donor=[f"d{each * 7 % 24}" for each in donor])
    found = relabelled(cohort, confounders="site", subject=None if subjects == "none" else "donor")
    rng, in_w = np.random.default_rng(0), cohort["site"].values == "w"
    in_u = np.array([found.shuffled(rng) == "u" for _ in range(20)])
    assert in_u[:, in_w].sum(axis=1).tolist() == [8] * 20
    assert in_u.sum(axis=1).tolist() == [12] * 20
    # A pair with its two samples in different strata could only be swapped across them.
    fixed = (subjects == "pairs") & (i % 12 >= 4) & (i % 12 < 8)
    np.testing.assert_array_equal(in_u.any(axis=0) & ~in_u.all(axis=0), ~fixed)
    if subjects != "none":
        assert (
            (in_u[:, ::2] == in_u[:, 1::2]).all()
            if subjects == "replicates"
            else (in_u[:, :12] != in_u[:, 12:]).all()
        )


def test_along_numbers_labels_move_among_about_ten_neighbours(crossed):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 100))
    cohort = crossed((45, 5), (45, 5), a=a, b=np.where(np.arange(100) == 99, np.nan, b))
    np.testing.assert_array_equal(relabelled(cohort, confounders="a").strata, a.argsort().argsort() // 10)
    found, at_w = relabelled(cohort, within=["a", "b"], confounders="site"), cohort["site"].values[:99] == "w"
    assert found.rows.tolist() == list(range(99))
    thirds, strata = a[:99][at_w].argsort().argsort() // 30, found.strata[at_w]
    for third in range(3):
        np.testing.assert_array_equal(
            strata[thirds == third], 3 * third + b[:99][at_w][thirds == third].argsort().argsort() // 10
        )
    assert set(found.strata[~at_w]) == {9}
    assert relabelled(cohort).strata is None


@pytest.mark.parametrize(("strata", "too_fine"), [(4, False), (6, True), (8, True)])
def test_strata_are_called_too_fine_if_they_average_fewer_than_six_samples(
    cohort_of, plan_of, strata, too_fine
):
    for n, told in ((6 * strata, False), (6 * strata - 2, True), (24, too_fine)):
        cohort = cohort_of((n // 2, n // 2), site=[f"s{each * strata // n}" for each in range(n)])
        with pytest.raises(InputError, match="no stratum has 3" if told else "no samples that are alike"):
            plan_of(cohort, confounders="site")
