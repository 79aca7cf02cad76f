import json

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from widetest.nulls.intervals import binomial_interval
from widetest.nulls.laws import FisherF, Gumbel, MatchedChiSquare, QuadraticRatio
from widetest.nulls.mixture import mixture_log_tail


def test_mixtures_against_references(shared):
    for case in json.loads((shared / "references" / "chi_square_mixtures.json").read_text()):
        tail = np.exp(mixture_log_tail(case["q"], case["weights"], case["df"], case["sigma"]))
        assert tail == pytest.approx(case["tail"], rel=1e-7, abs=0)


@pytest.mark.parametrize("df", [1, 2, 3, 10, 400, 100_000])
@pytest.mark.parametrize("tail", [1 - 1e-6, 0.9, 0.5, 0.3, 1e-3, 1e-20, 1e-100, 1e-250])
def test_mixture_against_chi_square(df, tail):
    assert mixture_log_tail(3 * stats.chi2.isf(tail, df), [3], [df]) == pytest.approx(
        np.log(tail), rel=1e-6
    )


@pytest.mark.parametrize("df", [1, 2, 10, 400, 100_000])
@pytest.mark.parametrize("f", [1e-3, 0.8, 3, 100, 1e6, 1e30])
def test_mixture_against_f(df, f):
    with mpmath.workdps(60):
        x = df / (df + 4 * mpmath.mpf(f))
        # With four degrees of freedom on top, the incomplete beta function has two terms.
        expected = float(mpmath.log(x ** (df / 2) * (1 + df / 2 * (1 - x))))
    assert mixture_log_tail(0, [1 / 4, -f / df], [4, df]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("q", [-3, 0, 0.1, 5, 30])
def test_mixture_that_is_only_normal(q):
    assert mixture_log_tail(2 * q, [], sigma=2) == pytest.approx(stats.norm.logsf(q))


@settings(max_examples=150)
@given(
    weights=st.lists(st.integers(-3000, 3000).filter(bool), min_size=1, max_size=8, unique=True),
    q=st.integers(0, 100_000),
    sigma=st.sampled_from([0, 0.1, 30, 3000]),
)
def test_mixture_against_sums_of_exponentials(weights, q, sigma):
    """With two degrees of freedom each, partial fractions give the tail in closed form."""
    with mpmath.workdps(120):
        expected = mpmath.mpf(0)
        for w in weights:
            share = mpmath.fprod(mpmath.mpf(w) / (w - v) for v in weights if v != w)
            rate, s = 1 / mpmath.mpf(2 * w), mpmath.mpf(sigma)
            if sigma:
                smoothed = mpmath.exp(rate * (rate * s**2 / 2 - q))
                inside = mpmath.sign(w) * mpmath.ncdf(mpmath.sign(w) * (q / s - rate * s))
                expected += share * (mpmath.ncdf(-q / s) + smoothed * inside)
            elif w > 0:
                expected += share * mpmath.exp(-rate * q)
        expected = float(mpmath.log(expected))
    found = mixture_log_tail(q, weights, [2] * len(weights), sigma)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-8)


def test_tails_beyond_underflow():
    df = 8 / 0.5**2
    q = df + 900 * np.sqrt(2 * df)
    expected = mpmath.log(mpmath.gammainc(df / 2, q / 2, regularized=True))
    assert MatchedChiSquare(0.5).log_pvalue(900.0) == pytest.approx(float(expected))
    expected = mpmath.log(mpmath.betainc(100, 2, 0, 200 / (200 + 4e9), regularized=True))
    assert FisherF(4, 200).log_pvalue(1e9) == pytest.approx(float(expected))
    assert Gumbel().log_pvalue(4000) == pytest.approx(-2000 - np.log(np.pi) / 2)


def test_negative_skewness_takes_the_normal_tail():
    assert MatchedChiSquare(-0.2).log_pvalue(9.0) == pytest.approx(stats.norm.logsf(9))


def test_quadratic_ratio_at_its_ends():
    law = QuadraticRatio(np.array([1.0, 2.0]), zeros=10)
    assert law.log_pvalue(0.0) == 0
    assert -1e4 < law.log_pvalue(2.0) < -100
    assert QuadraticRatio(np.ones(5)).log_pvalue(1.0) == 0


@pytest.mark.parametrize("count", [0, 7, 200])
def test_interval_against_scipy(count):
    assert binomial_interval(count, 200) == pytest.approx(
        stats.binomtest(count, 200).proportion_ci()
    )
