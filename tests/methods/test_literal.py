"""Each fast form against its literal version, from the n×n side and from the p×p side."""

import literal
import mpmath
import numpy as np
import pytest

import widetest as wt
from widetest.methods.empirical_likelihood import log_likelihood_ratio
from widetest.methods.registry import make_method

BOTH_SIDES = pytest.mark.parametrize("p", [4, 30])


def groups(rng, p, sizes):
    return [rng.gamma(3, 1 + g / 2, size=(n, p)) - 2.7 - 1.5 * g for g, n in enumerate(sizes)]


def oracle(name):
    return getattr(literal, "global_test" if name == "global" else name.replace("-", "_"))


@BOTH_SIDES
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bai-saranadasa", {}),
        ("chen-qin", {}),
        ("wang-peng-li", {}),
        ("srivastava-du", {}),
        ("cai-liu-xia", {}),
        ("cai-liu-xia", {"precision": "threshold"}),
        ("regularized-hotelling", {}),
        ("regularized-hotelling", {"ridge": 40, "cube_root": True}),
        ("normal-reference", {}),
        ("schott", {}),
        ("empirical-likelihood", {}),
        ("empirical-likelihood", {"k": 2, "l": 9, "rescale": False}),
    ],
)
def test_one_sample_against_literal(rng, p, name, options):
    (x,) = groups(rng, p, [8])
    null = rng.normal(size=p)
    result = wt.one_sample(x + null, null, method=make_method(name, options))
    assert result.pvalue == pytest.approx(oracle(name)(x, **options), rel=1e-8)


@BOTH_SIDES
@pytest.mark.parametrize(
    ("name", "options", "form"),
    [
        ("bai-saranadasa", {}, {}),
        *(
            (name, {}, {"equal_cov": equal})
            for name in ("chen-qin", "srivastava-du", "cai-liu-xia", "normal-reference")
            for equal in (True, False)
        ),
        ("cai-liu-xia", {"precision": "threshold", "delta": 0.5}, {"equal_cov": True}),
        ("regularized-hotelling", {"ridge": 0.1}, {}),
        *(("generalized-component", {"lag": 2, "order": order}, {}) for order in range(3)),
        ("generalized-component", {"lag": 2, "window": "trapezoid"}, {}),
    ],
)
def test_two_samples_against_literal(rng, p, name, options, form):
    x, y = groups(rng, p, [7, 5])
    result = wt.two_sample(x, y, method=make_method(name, options), **form)
    assert result.pvalue == pytest.approx(oracle(name)(x, y, **options, **form), rel=1e-8)


@BOTH_SIDES
@pytest.mark.parametrize("contrast", [None, [[2, -1, -1, 0]], [[1, 0, 0, 0], [0, 1, -1, 0]]])
@pytest.mark.parametrize("equal_cov", [True, False])
def test_k_samples_against_literal(rng, p, contrast, equal_cov):
    parts = groups(rng, p, [6, 9, 5, 7])
    order = rng.permutation(27)
    x, labels = np.vstack(parts)[order], np.repeat(list("abcd"), [6, 9, 5, 7])[order]
    contrast = contrast and np.array(contrast, dtype=float)
    result = wt.k_sample(
        x, labels, method="normal-reference", contrast=contrast, equal_cov=equal_cov
    )
    expected = literal.normal_reference(*parts, contrast=contrast, equal_cov=equal_cov)
    assert result.pvalue == pytest.approx(expected, rel=1e-8)
    schott = wt.k_sample(x, labels, method="schott", contrast=contrast)
    assert schott.pvalue == pytest.approx(literal.schott(*parts, contrast=contrast), rel=1e-8)


def test_hotelling_against_literal(rng):
    x, y = groups(rng, 4, [9, 6])
    assert wt.one_sample(x, method="hotelling").pvalue == pytest.approx(literal.hotelling(x))
    assert wt.two_sample(x, y, method="hotelling").pvalue == pytest.approx(literal.hotelling(x, y))


def test_known_precision_and_direction_against_literal(rng):
    x, y = groups(rng, 6, [8, 7])
    precision, direction = np.linalg.inv(literal.cov(rng.normal(size=(20, 6)))), rng.normal(size=6)
    result = wt.two_sample(x, y, method=wt.CaiLiuXia(precision=precision))
    assert result.pvalue == pytest.approx(literal.cai_liu_xia(x, y, precision=precision))
    result = wt.one_sample(x, method=wt.EmpiricalLikelihood(direction=direction))
    assert result.pvalue == pytest.approx(literal.empirical_likelihood(x, direction))


def test_linear_hypothesis_tests_the_transformed_rows(rng):
    x, transform, null = rng.normal(size=(8, 40)), rng.normal(size=(25, 40)), rng.normal(size=25)
    result = wt.one_sample(x, null, transform=transform, method="empirical-likelihood")
    assert result.n_features == 25
    assert result.pvalue == pytest.approx(literal.empirical_likelihood(x @ transform.T - null))


@pytest.mark.parametrize("a", ["1e-12", "0.3", "40", "1e9"])
def test_likelihood_ratio_against_high_precision(a):
    with mpmath.workdps(80):
        expected = literal.likelihood_ratio(mpmath.mpf(50), mpmath.mpf(a), mpmath.log, mpmath.sqrt)
    assert log_likelihood_ratio(50, 1 / float(a)) == pytest.approx(
        float(expected), rel=1e-11, abs=0
    )


@pytest.mark.parametrize(("q", "intercept"), [(0, True), (2, True), (2, False)])
@pytest.mark.parametrize(
    ("name", "options", "p"),
    [
        ("bayes", {}, 30),
        ("bayes", {"errors": "normal"}, 30),
        *(
            ("bayes", {"kappa": kappa, "errors": errors}, p)
            for kappa in (0.5, 300)
            for errors in ("any", "normal")
            for p in (4, 30)
        ),
        *(("global", {"standardize": flag}, p) for flag in (False, True) for p in (4, 30)),
        ("eigenprism", {}, 30),
    ],
)
def test_regression_against_literal(rng, name, options, p, q, intercept):
    x = rng.normal(1, 1, size=(14, p)) * rng.uniform(1, 3, size=p)
    y, covariates = x[:, 0] + rng.gamma(2, size=14), rng.normal(size=(14, q)) if q else None
    method = make_method(name, options)
    result = wt.regression(y, x, covariates, intercept=intercept, method=method)
    expected = oracle(name)(y, x, covariates, intercept, **options)
    assert result.pvalue == pytest.approx(expected, rel=1e-5)


def test_kappa_runs_from_the_bayes_test_to_the_global_test(rng):
    x, y = rng.normal(size=(15, 40)), rng.normal(size=15)

    def pvalue(kappa):
        return wt.regression(y, x, method=wt.Bayes(kappa=kappa, errors="normal")).pvalue

    assert pvalue(1e-12) == pytest.approx(pvalue(0))
    assert pvalue(1e12) == pytest.approx(wt.regression(y, x, method="global").pvalue)


@pytest.mark.parametrize("kappa", [0.5, 300])
def test_bayes_factor_against_marginal_likelihoods(rng, kappa):
    x, y = rng.normal(size=(12, 30)), rng.normal(size=12)
    u = literal.complement(12, None)
    z, covariance = u.T @ y, np.eye(11) + u.T @ x @ x.T @ u / kappa
    shrinkage = z @ np.linalg.solve(covariance, z) / (z @ z)
    result = wt.regression(y, x, method=wt.Bayes(kappa=kappa))
    assert result.statistic == pytest.approx(1 - shrinkage)
    assert result.details["two_log_bayes_factor"] == pytest.approx(
        -np.linalg.slogdet(covariance)[1] - 11 * np.log(shrinkage)
    )
