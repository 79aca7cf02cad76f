"""Resampling, the leave-out tests, small calls and the default test."""

import time

import numpy as np
from scipy import stats

import widetest as wt
from benchmarks.speed import loops
from benchmarks.speed.timing import heading, on_one_thread, peak_megabytes, row, seconds

SUBSET_SHARE = 0.05


def scipy_sign_flips(x, n_resamples=9999):
    def squared_mean(sample, axis):
        return (sample.mean(axis=axis) ** 2).sum(axis=-1)

    # SciPy flips the signs of a single sample, the same way in every feature.
    return stats.permutation_test(
        (x.T,),
        squared_mean,
        permutation_type="samples",
        vectorized=True,
        n_resamples=n_resamples,
        alternative="greater",
        batch=100,
        axis=-1,
    )


def _speed_up(work, baseline, call, slow, share=1.0):
    ours, theirs = on_one_thread(call, slow, repeats=3)
    ratio = theirs / share / ours
    row(work, baseline, 1e3 * ours, ratio, peak_megabytes(call))


def speed_ups():
    rng = np.random.default_rng(0)
    heading("Against loops", "Work", "Baseline", "ms", "Times faster", "Extra MB")
    x = rng.normal(size=(100, 600))
    _speed_up(
        "`randomization`, 100 × 600",
        "`scipy.stats.permutation_test`, vectorised",
        lambda: wt.one_sample(x, method="randomization", rng=0),
        lambda: scipy_sign_flips(x),
    )
    wide = rng.normal(size=(100, 1000))
    _speed_up(
        "`spatial-sign`, 100 × 1,000",
        "NumPy loop over pairs",
        lambda: wt.one_sample(wide, method="spatial-sign"),
        lambda: loops.spatial_sign_loop(wide),
    )
    small, every = rng.normal(size=(30, 100)), wt.Composite(max_subsets=None)
    _speed_up(
        "`composite`, all subsets, 30 × 100",
        "NumPy loop over subsets",
        lambda: wt.one_sample(small, method=every),
        lambda: loops.composite_one_loop(small, SUBSET_SHARE),
        SUBSET_SHARE,
    )
    _speed_up(
        "`composite`, all subsets, 15 + 15 × 100",
        "NumPy loop over subsets",
        lambda: wt.two_sample(small[:15], small[15:], method=every),
        lambda: loops.composite_two_loop(small[:15], small[15:], SUBSET_SHARE),
        SUBSET_SHARE,
    )


def products():
    rng = np.random.default_rng(0)
    heading("In Gram products", "Work", "ms", "÷ `x @ x.T`", "Extra MB")
    x, large = rng.normal(size=(100, 20_000)), rng.normal(size=(100, 200_000))

    def measure(work, call, data=x):
        ours, product = on_one_thread(call, lambda: data @ data.T, 4, baseline_repeats=5)
        ratio, memory = ours / product, peak_megabytes(call)
        row(work, 1e3 * ours, ratio, memory)

    measure("`park-ayyala`, 100 × 20,000", lambda: wt.one_sample(x, method="park-ayyala"))
    measure(
        "`park-ayyala`, 50 + 50 × 20,000",
        lambda: wt.two_sample(x[:50], x[50:], method="park-ayyala"),
    )
    measure("`adaptive`, 50 + 50 × 20,000", lambda: wt.two_sample(x[:50], x[50:], rng=0))
    measure(
        "`adaptive`, 50 + 50 × 200,000",
        lambda: wt.two_sample(large[:50], large[50:], rng=0),
        large,
    )


def default():
    """Against what no resampled test of each feature can avoid, and against fewer levels."""
    rng = np.random.default_rng(0)
    heading("The default test", "Work", "Seconds", "Baseline", "Ratio", "Extra MB")
    x, levels = rng.normal(size=(100, 20_000)), rng.normal(size=(480, 500))
    rows, draws = (
        x.T.astype(np.float32, order="C"),
        rng.standard_normal((10, 100, 1000), np.float32),
    )
    scores = np.empty((20_000, 1000), np.float32)

    def product():
        return [np.matmul(rows, batch, out=scores) for batch in draws]

    def screened():
        """The product, and one look at each of its values."""
        for batch in draws / 10:
            for tile in np.split(rows, 40):
                along = tile @ batch
                np.flatnonzero(np.square(along, out=along) > 10.8)

    def factor(count):
        return lambda: wt.k_sample(levels, np.arange(480) % count, n_resamples=999, rng=0)

    def default_test(count):
        return lambda: wt.two_sample(x[:50], x[50:], n_resamples=count, rng=0)

    against_product = "one single-precision product of draws and data"
    for work, call, against, baseline in (
        ("50 + 50 × 20,000", default_test(9999), against_product, product),
        ("of which, the product and its screening", screened, against_product, product),
        ("of which, all that is done once", default_test(1), against_product, product),
        ("40 levels, 480 × 500, 999 resamples", factor(40), "4 levels", factor(4)),
    ):
        ours, theirs = on_one_thread(call, baseline)
        row(work, ours, against, ours / theirs, peak_megabytes(call))


def small_call():
    x, y = np.random.default_rng(0).normal(size=(2, 20, 50))

    def micro(call):
        return seconds(lambda: [call() for _ in range(100)], time.process_time) * 1e4

    calls = lambda: wt.two_sample(x, y, method="chen-qin"), lambda: stats.ttest_ind(x, y)
    # In turns, so that a busy machine slows both alike.
    ours, scipys = np.min([[micro(call) for call in calls] for _ in range(45)], axis=0)
    heading("A small call", "Work", "µs", "÷ `ttest_ind`")
    row("`chen-qin`, 20 + 20 × 50", ours, ours / scipys)
