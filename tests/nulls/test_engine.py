import tracemalloc
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import widetest as wt
from widetest.nulls import resampling
from widetest.nulls.ranks import NullSample
from widetest.nulls.schemes import Draws, Shuffles, SignFlips
from widetest.nulls.splitting import split
from widetest.nulls.statistic import Statistic


def tally(statistic, draws):
    return resampling.resample(statistic, draws)


def all_draws(scheme, n_resamples):
    return [tuple(draw) for batch in Draws(scheme, n_resamples, 0).batches() for draw in batch]


def test_enumeration_lists_each_arrangement_once_and_the_observed_first():
    labels = np.array([2, 0, 0, 5, 2, 0, 5, 7])
    listed = all_draws(Shuffles(labels), 1680)
    assert listed[0] == tuple(labels)
    assert sorted(listed) == sorted(set(permutations(labels)))
    signs = all_draws(SignFlips(12), 2048)
    assert signs[0] == (1,) * 12
    assert len(set(signs) | {tuple(-np.array(draw)) for draw in signs}) == 4096


@pytest.mark.parametrize(
    ("scheme", "count"), [(SignFlips(4), 16), (Shuffles(np.array([0, 0, 1, 2])), 12)]
)
def test_random_draws_and_their_neighbours_are_uniform(rng, scheme, count):
    draws = scheme.random(20_000, rng)
    for sample in (draws, scheme.neighbours(draws, rng)):
        counts = Counter(map(tuple, sample))
        assert len(counts) == count
        assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_ranks_against_loops_whatever_the_rounding(rng):
    exact = rng.integers(12, size=(2, 3, 60))
    values = exact / 10 * (1 + 1e-14 * rng.normal(size=exact.shape))
    counts = NullSample.ranking(values, np.ones(3))[1]
    assert np.array_equal(counts, (exact[..., None, :] >= exact[..., None]).sum(axis=3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_ranks_of_both_signs_and_any_size(rng, dtype):
    sizes = rng.choice([0, 1e-30, 1e-3, 1, 7, 1e30], size=(2, 1, 300))
    values = (sizes * rng.choice([-1, 1], size=sizes.shape)).astype(dtype)
    null, counts = NullSample.ranking(values, np.zeros(1))
    assert np.array_equal(null.ordered, np.sort(values))
    assert np.array_equal(counts, (values[..., None, :] >= values[..., None]).sum(axis=3))


def test_a_batch_of_tests_gives_what_each_gives_alone(rng):
    loads, draws = rng.normal(size=(30, 4, 3)), Draws(SignFlips(30), 1499, 0)

    def statistic(own):
        def evaluate(signs):
            return np.abs(np.tensordot(signs, own, 1))

        return Statistic(evaluate, components=tuple("abc"), weights=(1, 0.5, 0))

    alone = [tally(statistic(loads[:, test]), draws).pvalues[0] for test in range(4)]
    assert tally(statistic(loads), draws).pvalues.tolist() == alone and len(set(alone)) == 4


def test_a_value_that_is_not_finite_is_never_ranked():
    with pytest.raises(ArithmeticError):
        tally(Statistic(lambda s: np.full(len(s), np.nan)), Draws(SignFlips(5), 9, 0))


def test_streamed_combination_agrees_with_exact_ranks(rng, monkeypatch):
    weights = rng.normal(size=(40, 3))
    weights += 0.35 - weights.mean(axis=0)  # About two standard errors: a p-value in the bulk.
    statistic = Statistic(lambda signs: np.abs(signs @ weights), components=tuple("abc"))
    draws = Draws(SignFlips(40), 99_999, 0)
    kept = tally(statistic, draws)
    monkeypatch.setattr(resampling, "KEPT_DRAWS", 1 << 16)
    streamed = tally(statistic, draws)
    assert np.array_equal(streamed.component_counts, kept.component_counts)
    assert streamed.counts == pytest.approx(kept.counts, rel=0.1)


def test_memory_does_not_grow_with_resamples(rng):
    statistic = Statistic(
        lambda signs: np.abs(signs[:, :6] + signs[:, 6:12]), components=tuple("abcdef")
    )
    peaks = []
    for n_resamples in (200_000, 1_000_000):
        tracemalloc.start()
        tally(statistic, Draws(SignFlips(30), n_resamples, 0))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_splitting_against_binomial_and_hypergeometric_tails(rng):
    signs = split(lambda s: np.abs(s.sum(axis=1)), SignFlips(100), 88, 1, rng)
    expected = np.log(2 * stats.binom.sf(93, 100, 0.5))
    assert expected < np.log(1e-20)
    assert abs(signs.log_pvalue - expected) < 3 * signs.standard_error < np.log(10)
    labels = Shuffles(np.repeat([1, 0], 30))
    found = split(lambda v: v[:, :30].sum(axis=1) * 1.0, labels, 25, 1, rng)
    assert abs(found.log_pvalue - stats.hypergeom.logsf(24, 60, 30, 30)) < np.log(2)


def test_precise_pvalue_against_enumeration(rng):
    x = rng.normal(0.42, 1, size=(22, 12))
    exact = wt.one_sample(x, method="randomization", n_resamples=1 << 21)
    precise = wt.one_sample(x, method="randomization", precise=True, rng=0)
    assert exact.exact
    assert exact.pvalue < 1e-4 <= precise.resampled_pvalue
    assert 0.5 < precise.pvalue / exact.pvalue < 2
    assert 0 < precise.log10_standard_error < 0.15


def test_precise_leaves_an_ordinary_pvalue_alone(rng):
    x = rng.normal(size=(20, 10))
    options = {"method": "randomization", "rng": 0}
    assert wt.one_sample(x, precise=True, **options) == wt.one_sample(x, **options)


def test_a_precise_set_gets_the_pvalue_of_its_single_test(rng):
    x, options = rng.normal(0.8, 1, size=(30, 20)), {"method": "randomization", "precise": True}
    table = wt.feature_sets(x, {"a": range(6), "b": range(6, 20)}, rng=0, **options)
    assert table["pvalue"]["a"] == wt.one_sample(x[:, :6], rng=0, **options).pvalue < 1e-6
