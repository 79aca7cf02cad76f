import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from widetest.nulls import laws
from widetest.nulls.density import density_of

LAWS = [
    (laws.StandardNormal(), stats.norm()),
    (laws.StandardNormal(two_sided=True), stats.norm()),
    (laws.MatchedChiSquare(1.0), stats.chi2(8, loc=-2, scale=0.25)),
    (laws.FisherF(8, 20), stats.f(8, 20)),
    (laws.Gumbel(), stats.gumbel_r(-np.log(np.pi), 2)),
    (laws.ChiSquareMixture(np.ones(9), slope=1e6, intercept=2), stats.chi2(9, -2e-6, 1e-6)),
    (laws.QuadraticRatio(np.ones(8), zeros=10), stats.beta(4, 5)),
]


@pytest.mark.parametrize(("law", "known"), LAWS)
@pytest.mark.parametrize("tail", [0.9, 1e-12])
def test_against_scipy(law, known, tail):
    density = density_of(law, known.isf(tail))
    assert_allclose(density.heights, known.pdf(density.points), rtol=0.02)
    assert known.cdf(density.points[-1]) - known.cdf(density.points[0]) > 0.995


def test_a_law_that_holds_its_statistic_is_observed_at_zero():
    law = laws.ChiSquareMixture(np.array([1, 1, 1, -0.8, -0.8, -0.8, -0.8]), slope=0.0)
    density = density_of(law, 7.0)
    beyond = density.heights[density.points > 0].sum() * np.diff(density.points)[0]
    assert density.observed == 0
    assert beyond == pytest.approx(np.exp(law.log_pvalue(7.0)), abs=0.02)


def test_a_law_on_one_point_has_no_density():
    with pytest.raises(ArithmeticError):
        density_of(laws.QuadraticRatio(np.ones(5)), 1.0)
