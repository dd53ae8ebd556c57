"""A user's estimator or model behind the protocol, and how often screening chooses an edge or a gene."""

import numpy as np
import pytest

from gendiff import InputError, Sample
from gendiff._base.options import Options
from gendiff._models.custom import Custom
from gendiff._models.estimator import fitted_attribute
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Population
from gendiff._stats.shuffling import split_rows
from gendiff._stats.split import run_splits, screen_splits


class Seeded:
    def __init__(self, random_state=None, fault=None):
        self.random_state, self.fault = random_state, fault

    def fit(self, *data):
        if self.fault:
            raise self.fault("why")
        self.coef_ = [self.random_state]


@pytest.mark.parametrize(
    ("own", "seed", "used"), [(None, 7, 7), (3, 7, 3), (0, 7, 0), (None, 2**32 + 2**31, 2**31)]
)
def test_a_copy_of_an_estimator_gets_the_runs_seed_unless_it_has_one(own, seed, used):
    assert fitted_attribute(estimator := Seeded(own), "coef_", seed).tolist() == [used]
    assert vars(estimator) == vars(Seeded(own))


@pytest.mark.parametrize(
    ("fault", "attribute", "error", "message"),
    [
        (FloatingPointError, "coef_", np.linalg.LinAlgError, "why"),
        (TypeError, "coef_", InputError, r"cannot be fitted here \(why\).* such as LassoCV"),
        (None, "precision_", InputError, "has no precision_ once fitted.* such as GraphicalLasso"),
        (KeyError, "coef_", KeyError, "why"),
    ],
)
def test_an_estimator_fails_its_split_or_is_refused_or_stops_the_run(fault, attribute, error, message):
    with pytest.raises(error, match=message):
        fitted_attribute(Seeded(fault=fault), attribute, 0)


class FirstSample:
    """It screens the gene that is highest in the first sample, and fails if that is the last one."""

    min_genes = 2

    def screen(self, data, held_out):
        if data.y[0].argmax() == 2:
            raise np.linalg.LinAlgError
        return [data.y[0].argmax(), held_out, held_out]

    def fit(self, data, active):
        return None, 0.0

    def scores(self, data, parameters, estimate):
        return data.y[:, parameters % 3]


def custom(model, **options):
    return Custom(Options(standardize="none", **options), model=model)


def test_a_tasks_name_is_the_models_in_words_of_letters():
    assert custom(FirstSample()).task_name() == "first-sample"
    assert custom(type("X2", (FirstSample,), {})()).task_name() == "custom"
    assert Network().task_name() == "network"


def test_each_split_screens_its_own_first_half_and_a_failure_chooses_nothing():
    model, y = custom(FirstSample(), fraction=0.4), np.random.default_rng(0).normal(size=(20, 3))
    highest = [
        y[split_rows(Population(Sample(y), 1), split, model.options)[0][0]].argmax() for split in range(2, 12)
    ]
    assert set(highest) == {0, 1, 2}
    found = screen_splits(model, Population(Sample(y), 1), range(2, 12))
    assert [each.tolist() for each in found] == [[] if gene == 2 else [gene, 12] for gene in highest]


@pytest.mark.parametrize("constant", [0, 1, 2])
def test_a_split_reports_each_sides_own_set_and_needs_enough_genes(constant):
    class Sized(FirstSample):
        def screen(self, data, held_out):
            return np.arange(len(data) // 10)

        def scores(self, data, parameters, estimate):
            return data.y[:, parameters]

    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(20, 3)), rng.normal(size=(40, 3))
    u[1:, 3 - constant :] = 0
    populations = [Population(Sample(u), 2), Population(Sample(v), 1)]
    [one], [other] = run_splits(custom(Sized()), populations, [(0, 1), (1, 0)], range(1))
    assert (one.n_constant_in_half, one.split_failed) == (constant, constant == 2)
    if constant < 2:
        assert (one[2:5], other[2:5], one[:2]) == ((1, 2, 2), (2, 1, 2), other[:2])
    else:
        np.testing.assert_array_equal(one[:5], [1, np.nan, 0, 0, 0])


def test_only_edges_and_predictors_are_counted_as_chosen():
    network = Network(Options(standardize="none"))
    sets = [
        np.union1d(network.always_active(3), np.dot(each, [4, 1])) for each in ([(0, 1), (1, 2)], [(1, 2)])
    ]
    assert network.times_chosen(sets, 3).tolist() == [1, 0, 2]
    assert Regression().times_chosen([np.array([0, 2, 3, 4]), np.array([2, 4])], 3).tolist() == [1, 0, 2]


@pytest.mark.parametrize("kind", [Network, Regression])
def test_covariates_leave_both_groups_together_when_the_means_are_compared(kind):
    rng = np.random.default_rng(0)
    values, z = rng.normal(size=(50, 4)), rng.normal(size=(50, 1)) + (np.arange(50) < 24)[:, None]
    centred = z - z.mean()
    adjusted = values - centred @ np.linalg.lstsq(centred, values)[0]

    def splits(values, z):
        samples = [
            Sample(y, z=own) if kind is Network else Sample(y[:, 0], y[:, 1:], own)
            for y, own in zip(np.split(values, [24]), np.split(z, [24]), strict=True)
        ]
        return run_splits(
            kind(Options(standardize="none")), list(map(Population, samples, range(2))), [(0, 1)], range(2)
        )

    np.testing.assert_allclose(splits(values + 3 * centred, z), splits(adjusted, z[:, :0]), rtol=1e-6)
