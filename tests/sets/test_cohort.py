"""Sets above 100 samples, which are worked from their coordinates and share the row weights."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import widetest as wt
from widetest.methods.adaptive import set_forms
from widetest.problems.designs import layout_of
from widetest.problems.prepare import prepare
from widetest.problems.settings import settings_of

N, SIZE = 120, 12
FIRST = np.arange(N) < 30


def simulated(rng, n_sets, spread=1.0, covariates=False):
    """Independent sets, each with a factor of its own. `spread` is that of the smaller group."""
    x = rng.normal(size=(N, n_sets, SIZE)) + 0.6 * rng.normal(size=(N, n_sets, 1))
    x = x.reshape(N, -1) * np.where(FIRST, spread, 1)[:, None]
    design = {"groups": FIRST}
    if covariates:
        design["covariates"] = rng.normal(size=(N, 2)) + FIRST[:, None]
        x += design["covariates"] @ rng.normal(size=(2, x.shape[1]))
    return x, dict(enumerate(np.arange(x.shape[1]).reshape(n_sets, SIZE))), design


def pvalues(x, sets, design, rng, n_resamples=99):
    table = wt.feature_sets(x, sets, n_resamples=n_resamples, rng=rng, **design)
    return table["pvalue"].sort_index().to_numpy()


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize("spread", [0.5, 1, 2])
def test_null_sets_keep_their_level_beside_strongly_affected_ones(spread, covariates):
    rng, found = np.random.default_rng(0), []
    assert set_forms.is_narrow(N, SIZE)
    for _ in range(12):
        x, sets, design = simulated(rng, 150, spread, covariates)
        x[FIRST, 100 * SIZE :] += rng.normal(0, 3, size=50 * SIZE)
        found.append(pvalues(x, {place: sets[place] for place in range(100)}, design, rng))
    # The rate's standard error is about 0.006, and 0.009 at a doubled level.
    assert 0.025 < np.mean(np.concatenate(found) <= 0.05) < 0.075


@pytest.mark.parametrize("covariates", [False, True])
def test_power_is_that_of_the_forms_in_pairs_of_samples(monkeypatch, covariates):
    rng = np.random.default_rng(1)
    x, sets, design = simulated(rng, 150, 2, covariates)
    x[FIRST] += rng.normal(0, 0.4, size=x.shape[1])
    narrow = pvalues(x, sets, design, 0, 199)
    monkeypatch.setattr(set_forms, "PAIRED_SAMPLES", N)
    paired = pvalues(x, sets, design, 0, 199)
    assert not np.array_equal(narrow, paired)
    assert stats.spearmanr(narrow, paired).statistic > 0.95
    assert 0.25 < np.mean(paired <= 0.05) < 0.9
    assert np.mean(narrow <= 0.05) == pytest.approx(np.mean(paired <= 0.05), abs=0.05)


def components(x, design, equal_cov):
    settings = settings_of("adaptive", None, 199, 0, False, "raise", equal_cov)
    problem = prepare(layout_of(x, **design), settings)
    shared = problem.method.resampled_sets(problem.data)
    statistic = shared.statistic([np.arange(5, 60), np.arange(SIZE)], 1)[0]
    return statistic(next(problem.draws.batches()))


@pytest.mark.parametrize("covariates", [False, True])
@pytest.mark.parametrize("equal_cov", [False, True])
def test_narrow_forms_follow_those_in_pairs_of_samples(monkeypatch, equal_cov, covariates):
    x, _, design = simulated(np.random.default_rng(2), 10, covariates=covariates)
    narrow = components(x, design, equal_cov)
    monkeypatch.setattr(set_forms, "PAIRED_SAMPLES", N)
    paired = components(x, design, equal_cov)
    agreement = np.mean(stats.zscore(narrow, axis=2) * stats.zscore(paired, axis=2), axis=2)
    # With one covariance there is no standard error to differ in, and only the unit does.
    assert agreement.min() > (0.9999 if equal_cov else 0.98)


def test_two_workers_give_the_same_table():
    x, sets, design = simulated(np.random.default_rng(3), 80, covariates=True)
    one, two = (
        wt.feature_sets(x, sets, n_resamples=2499, rng=0, workers=count, **design)
        for count in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize("role", ["groups", "response"])
def test_a_set_does_not_depend_on_those_padded_with_it(role):
    rng = np.random.default_rng(4)
    x = simulated(rng, 10)[0]
    design = {"groups": FIRST} if role == "groups" else {"response": rng.normal(size=N)}
    problem = prepare(
        layout_of(x, **design), settings_of("adaptive", None, 199, 0, False, "raise", None)
    )
    shared, draws = problem.method.resampled_sets(problem.data), next(problem.draws.batches())
    sets = [np.arange(0, 40), np.arange(50, 87), np.arange(87, 120), np.arange(3, 4)]
    assert len(next(set_forms._stacks(sets, N, narrow=True))) == 3
    statistic = shared.statistic(sets, 1)[0]
    together = statistic(draws)
    for place, members in enumerate(sets):
        alone = shared.statistic([members], 1)[0](draws)[0]
        assert together[place] == pytest.approx(alone, rel=1e-3, abs=1e-3)
        for component in range(5):
            followed = statistic.component(place, component)(draws)
            assert followed == pytest.approx(alone[component], rel=1e-3, abs=1e-3)
