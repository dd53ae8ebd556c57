import numpy as np
import pytest

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._stats.crossfit.halvings import halvings, samples_of
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.shuffling import split_rows

PAIR = Comparison((0,), (1,))


def population(n, key, subjects=None):
    return Population(Sample(np.zeros((n, 2))), key, subjects)


@pytest.mark.parametrize("fraction", [0.5, 0.3])
def test_the_halvings_are_the_papers_splits(fraction):
    u, v, options = population(21, 5), population(30, 9), Options(fraction=fraction, seed=3)
    for number, halving in enumerate(
        halvings(Layout([u, v], PAIR), range(3), options, equal_blocks=False).each()
    ):
        assert samples_of(halving.groups, [0]).tolist() == sorted(split_rows(u, number, options)[0])
        assert (samples_of(halving.groups, [3]) - 21).tolist() == sorted(split_rows(v, number, options)[1])


def test_a_large_group_is_cut_to_the_size_of_the_small_one():
    layout = Layout([population(20, 1), population(102, 2)], PAIR)
    [halving] = halvings(layout, range(1), Options(), equal_blocks=True).each()
    assert set(np.diff(halving.blocks.bounds)) == {10, 11}
    assert sorted(halving.blocks.samples) == list(range(122))
    assert set(samples_of(halving.blocks, halving.halves[0])) == set(samples_of(halving.groups, [0, 1]))


def test_subjects_stay_whole_and_every_group_is_halved():
    subjects = np.repeat(np.arange(20), 1 + np.arange(20) % 3), np.arange(12, 42)
    layout = Layout([population(len(each), key, each) for key, each in enumerate(subjects)], PAIR)
    everyone, firsts = np.concatenate(subjects), set()
    for halving in halvings(layout, range(10), Options(), equal_blocks=True).each():
        u_in, v_in, u_out, v_out = (set(everyone[samples_of(halving.groups, [each])]) for each in range(4))
        assert not (u_in | v_in) & (u_out | v_out)
        assert [len(each) for each in (u_in, u_out, v_in, v_out)] == [10, 10, 15, 15]
        firsts.add(frozenset(u_in))
    assert len(firsts) == 10
