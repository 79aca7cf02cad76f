"""What all three leave-out tests must withstand."""

import subprocess
import sys
import tracemalloc
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from leaveout import oracles
from threadpoolctl import threadpool_limits

import widetest as wt

FORMS = [("spatial-sign", 1), *product(["park-ayyala", "composite"], [1, 2])]
every_form = pytest.mark.parametrize(("name", "k"), FORMS)
both_calibrations = pytest.mark.parametrize("calibration", ["asymptotic", "resampling"])


def split(x, k):
    return [x] if k == 1 else [x[: len(x) // 2 - 1], x[len(x) // 2 - 1 :]]


def run(name, k, x, **options):
    test = wt.one_sample if k == 1 else wt.two_sample
    return test(*split(x, k), method=name, rng=0, **options)


def literal(name, k, x):
    composite = oracles.composite_one if k == 1 else oracles.composite_two
    others = {"spatial-sign": oracles.spatial_sign, "park-ayyala": oracles.park_ayyala}
    return others.get(name, composite)(*split(x, k))


@every_form
@both_calibrations
@given(seed=st.integers(0, 10**6), decades=st.sampled_from([1, 150]))
def test_units_and_order_of_features_do_not_matter(name, k, calibration, seed, decades):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(12, 20)) + 0.2
    units = 10 ** rng.uniform(-decades, decades, size=20) * rng.choice([-1, 1], size=20)
    changed = run(name, k, rng.permutation(x * units, axis=1), calibration=calibration)
    expected = run(name, k, x, calibration=calibration)
    assert changed.log10_pvalue == pytest.approx(expected.log10_pvalue, abs=1e-5)


@every_form
@both_calibrations
@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_extreme_magnitudes(rng, name, k, calibration, factor):
    x = rng.normal(size=(12, 20)) + 0.2
    expected = run(name, k, x, calibration=calibration).pvalue
    assert run(name, k, x * factor, calibration=calibration).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("name", ["park-ayyala", "composite"])
@both_calibrations
def test_a_large_offset_costs_only_the_rounding_of_the_input(rng, name, calibration):
    far = rng.normal(size=(14, 30)) + 1e9
    expected = run(name, 2, far - 1e9, calibration=calibration).pvalue
    assert run(name, 2, far, calibration=calibration).pvalue == pytest.approx(expected, rel=1e-9)


@every_form
@pytest.mark.parametrize("fault", ["copies", "one row varies", "two rows vary", "outliers"])
def test_awkward_features_against_literal(rng, name, k, fault):
    x = rng.normal(size=(12 if k == 2 else 9, 21)) + 0.2
    if fault == "copies":
        x[:, 5] = x[:, 9] = x[:, 2]
    elif fault == "outliers":
        x[3, 4], x[[2, 7], 8] = 1e7, (-3e4, 2e4)
    else:
        x[:, 3], x[:, 6] = 0, 0.3
        rows = [4] if fault == "one row varies" else [0, 7]
        x[rows, 3], x[rows, 6] = rng.normal(size=(2, len(rows)))
    with np.errstate(invalid="ignore"):
        expected = literal(name, k, x)
    if np.isnan(expected):  # The variance of park-ayyala is a sum of terms of both signs.
        with pytest.raises(wt.InputError, match="variance is not positive"):
            run(name, k, x)
    else:
        assert run(name, k, x).statistic == pytest.approx(expected, rel=1e-5, abs=1e-6)


@every_form
def test_a_feature_constant_within_groups_is_named_or_weighed(rng, name, k):
    x = rng.normal(size=(12, 10))
    x[:, 2] = 1 + (k - 1) * (np.arange(12) < 5)
    with pytest.raises(wt.InputError, match="column 2"):
        run(name, k, x)
    with_it = run(name, k, x, calibration="resampling")
    assert with_it.pvalue < run(name, k, np.delete(x, 2, axis=1), calibration="resampling").pvalue


@every_form
def test_resampling_is_exact_by_enumeration(rng, name, k):
    """Over every sign flip or relabelling of one skewed sample, each rank occurs once."""
    x = rng.lognormal(size=(7, 12)) - 1
    if k == 1:
        orbit = [x * np.array([1, *signs])[:, None] for signs in product([1, -1], repeat=6)]
    else:
        orbit = [np.vstack([x[list(c)], oracles.without(x, c)]) for c in combinations(range(7), 2)]
    pvalues = [run(name, k, member, calibration="resampling").pvalue for member in orbit]
    assert np.sort(pvalues) == pytest.approx(np.arange(1, len(orbit) + 1) / len(orbit))


@every_form
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 8, 10, 12])
@both_calibrations
def test_tiny_tied_samples_give_an_answer_or_an_input_error(rng, name, k, n, calibration):
    x = rng.poisson(0.6, size=(n, 7))
    try:
        assert 0 < run(name, k, x, calibration=calibration).pvalue <= 1
    except wt.InputError:
        assert n < 12


@every_form
def test_threads_do_not_change_the_result(rng, name, k):
    x = rng.normal(size=(20, 100_000 if name == "park-ayyala" else 150))
    statistics = set()
    for count in 1, 2, 3:
        with threadpool_limits(count):
            statistics.add(run(name, k, x).statistic)
    assert len(statistics) == 1


@pytest.mark.parametrize(
    ("name", "shape", "remedy"),
    [
        ("spatial-sign", (100_000, 20), "wang-peng-li"),
        ("park-ayyala", (100_000, 20), "chen-qin"),
        ("composite", (100_000, 20), "srivastava-du"),
        ("composite", (20, 100_000), "blocks of your own"),
        (wt.Composite(max_subsets=None), (100, 3000), "smaller max_subsets"),
    ],
)
def test_hopeless_sizes_are_refused_before_allocating(rng, name, shape, remedy):
    x = rng.normal(size=shape)
    tracemalloc.start()
    try:
        with pytest.raises(wt.InputError, match=remedy):
            run(name, 1, x)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["spatial-sign", "park-ayyala", wt.Composite(block_size=1)])
def test_wide_data_need_no_square_matrix_of_features(rng, name):
    assert abs(run(name, 1, rng.normal(size=(9, 50_000))).statistic) < 4


def test_loops_compile_where_no_cache_can_be_kept():
    # Numba finds no cache folder for a function without a source file, as on a read-only install.
    code = (
        "import sys, widetest as wt; wt.Composite, wt.ParkAyyala, wt.SpatialSign\n"
        "assert 'numba' not in sys.modules\n"
        "from widetest.kernels.compiled import compiled\n"
        "assert compiled()(lambda a: a + 1)(1) == 2"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
