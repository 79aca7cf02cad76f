from itertools import combinations

import numpy as np
import pytest
from leaveout import oracles

import widetest as wt


def z(*groups):
    test = wt.one_sample if len(groups) == 1 else wt.two_sample
    return test(*groups, method="park-ayyala").statistic


@pytest.mark.parametrize("sizes", [(4,), (11,), (4, 4), (5, 9)])
@pytest.mark.parametrize("p", [7, 1100])
def test_against_literal(rng, sizes, p):
    groups = [rng.normal(size=(n, p)) + 0.3 * g for g, n in enumerate(sizes)]
    assert z(*groups) == pytest.approx(oracles.park_ayyala(*groups), rel=1e-9)


@pytest.mark.parametrize("sizes", [(12,), (6, 8)])
def test_sparse_counts_against_literal(rng, sizes):
    groups = [rng.poisson(0.15, size=(n, 80)).astype(float) for n in sizes]
    assert z(*groups) == pytest.approx(oracles.park_ayyala(*groups), rel=1e-9)


def test_equal_cov_is_accepted_and_changes_nothing(rng):
    x, y = rng.normal(size=(2, 6, 20))
    for calibration in "asymptotic", "resampling":
        options = {"method": "park-ayyala", "calibration": calibration}
        pvalues = {wt.two_sample(x, y, equal_cov=e, **options).pvalue for e in (True, False, None)}
        assert len(pvalues) == 1


def test_resampling_against_literal(rng):
    x = rng.exponential(size=(9, 30)) - 0.9
    kernel = np.zeros((9, 9))
    for i, j in combinations(range(9), 2):
        kernel[i, j] = np.sum(x[i] * x[j] / np.sum(oracles.without(x, (i, j)) ** 2, axis=0))
    result = wt.one_sample(x, method="park-ayyala", calibration="resampling")
    assert result.pvalue == oracles.sign_pvalue(kernel)


@pytest.mark.parametrize("k", [1, 2])
def test_level_with_weak_correlation(rng, k):
    root = oracles.autoregressive_root(200, 0.5)
    oracles.assert_standard_normal([z(*rng.normal(size=(k, 20, 200)) @ root) for _ in range(300)])
