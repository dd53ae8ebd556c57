"""How halves are cut into blocks, and what a layout makes of names, orders and trends."""

import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._stats.crossfit.halvings import halvings, held_out_sizes, samples_of
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import LEFT_OUT, Comparison, Population

PAIR = Comparison((0,), (1,))


def population(n, key, covariates=0, **more):
    rng = np.random.default_rng(key)
    return Population(Sample(rng.normal(size=(n, 2)), z=rng.normal(size=(n, covariates))), key, **more)


@pytest.mark.parametrize(
    ("sizes", "covariates", "fraction", "blocks"),
    [
        ((20, 29), 0, 0.5, 1),
        ((20, 31), 0, 0.5, 2),
        ((8, 64), 0, 0.5, 8),
        # A block needs 4 samples, and 1.5 more for each covariate.
        ((12, 72), 2, 0.5, 5),
        ((12, 69), 2, 0.5, 4),
        ((12, 96), 0, 0.25, 6),
        ((12, 96), 0, 0.75, 6),
    ],
)
def test_a_large_group_has_as_many_blocks_as_it_can_afford(sizes, covariates, fraction, blocks):
    layout = Layout([population(n, key, covariates) for key, n in enumerate(sizes)], PAIR)
    drawn = halvings(layout, range(2), Options(fraction=fraction), equal_blocks=True)
    for halving in drawn.each():
        for half, numbers in enumerate(halving.halves):
            parts = [samples_of(halving.blocks, [each]) for each in numbers]
            assert [set(layout.group[part]) for part in parts] == [{0}] + [{1}] * blocks
            assert np.ptp([len(part) for part in parts[1:]]) <= 1
            assert sorted(np.concatenate(parts[1:])) == sorted(samples_of(halving.groups, [2 * half + 1]))
    screened = [int(n * fraction) for n in sizes]
    assert held_out_sizes(drawn, np.array([1])).tolist() == [sizes[1] - screened[1]] * 2
    assert held_out_sizes(drawn, np.array([2, 3])).tolist() == [sum(screened)] * 2


@pytest.mark.parametrize("fraction", [0.5, 0.25, 0.75])
def test_blocks_hold_whole_subjects_and_equally_many_of_them(fraction):
    subjects = np.arange(16), 100 + np.repeat(np.arange(48), 1 + np.arange(48) % 4)
    layout = Layout([population(len(each), key, subjects=each) for key, each in enumerate(subjects)], PAIR)
    everyone, screened = np.concatenate(subjects), round(16 * fraction)
    for halving in halvings(layout, range(3), Options(fraction=fraction), equal_blocks=True).each():
        blocks = [set(everyone[samples_of(halving.blocks, [each])]) for each in halving.halves.ravel()]
        assert list(map(len, blocks)) == [screened] * 4 + [16 - screened] * 4
        assert len(set().union(*blocks)) == 64


def test_kept_halvings_serve_only_the_same_question():
    def drawn(subjects=None, key=1, numbers=range(2), **options):
        named = [None, None] if subjects is None else [subjects, np.arange(12)]
        layout = Layout([population(12, k, subjects=s) for k, s in zip((0, key), named, strict=True)], PAIR)
        return halvings(layout, numbers, Options(**options), equal_blocks=False).groups.samples.tobytes()

    others = [{"key": 2}, {"numbers": range(1, 3)}, {"seed": 1}, {"fraction": 0.4}]
    others += [{"subjects": each} for each in (np.arange(12), np.arange(12)[::-1], 12 + np.arange(12))]
    assert len({drawn(), *(drawn(**each) for each in others)}) == 1 + len(others)


def test_a_layout_has_one_order_even_for_populations_of_one_key():
    one, other = (Population(population(9, seed).sample, 7) for seed in (1, 2))
    layouts = Layout([one, other], PAIR), Layout([other, one], PAIR)
    np.testing.assert_array_equal(*(each.data.y for each in layouts))
    assert layouts[0].swapped != layouts[1].swapped


def test_a_group_that_is_left_out_is_no_side():
    layout = Layout(
        [population(n, key) for n, key in ((9, 5), (30, 1), (11, 3))], Comparison((0, LEFT_OUT, 2), ())
    )
    assert layout.members == [2, 0]
    assert layout.design.labels.tolist() == [[1] * 11 + [0] * 9, [0] * 11 + [1] * 9]
    assert layout.fewest_specimens == 9


@pytest.mark.parametrize(("correlation", "adjusted"), [(0.985, True), (0.995, False), (-0.995, False)])
def test_a_phenotype_is_adjusted_for_only_where_it_says_more_than_its_rank(correlation, adjusted):
    rank = np.linspace(0.05, 0.95, 10)
    line, bend = np.linalg.qr(np.vander(rank, 3, increasing=True)).Q.T[1:]
    phenotype = correlation * line + np.sqrt(1 - correlation**2) * bend
    trends = np.column_stack((rank, phenotype)), np.full((10, 2), 3.0)
    layout = Layout([population(10, key, trend=each) for key, each in enumerate(trends)], PAIR)
    np.testing.assert_array_equal(layout.design.covariates[1], np.r_[phenotype * adjusted, [0] * 10])
    np.testing.assert_array_equal(trends[0][:, 1], phenotype)
