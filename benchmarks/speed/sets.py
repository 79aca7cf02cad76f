"""Gene sets on the Leukemia data and in simulated cohorts, with every column of the table."""

import time
from functools import partial, wraps

import numpy as np
from threadpoolctl import threadpool_limits

import widetest as wt
from benchmarks import leukemia
from benchmarks.speed.limma import limma_seconds
from benchmarks.speed.timing import heading, on_one_thread, peak_megabytes, row, seconds

COLUMNS = "Seconds", "÷ `x @ x.T`", "Extra MB"


def _with_leukemia(part):
    @wraps(part)
    def run():
        return part() if leukemia.MATRIX.exists() else print(f"\n{leukemia.ABSENT}")

    return run


def _measured(call, values, repeats):
    """Our seconds, those of one product, and our memory. Measuring that warms the call up."""
    with threadpool_limits(1):
        memory = peak_megabytes(call)
    products = 5 if values.size > 1e6 else 20
    return *on_one_thread(call, lambda: values @ values.T, repeats, products), memory


def _unavoidable_steps(n, p, count, draws):
    """Each draw needs three kernels of each set and their variances, every feature's score, and
    its rank in five components. These are those sums and sorts with nothing around them."""
    rng, cells = np.random.default_rng(0), n * (n + 1) // 2
    kernels, pairs, features, signs, values = (
        rng.random(shape, np.float32)
        for shape in ((6 * count, cells), (cells, draws), (p, n), (n, draws), (5 * count, draws))
    )
    forms, scores = kernels @ pairs, features @ signs
    return {
        "products with the draws": lambda: (
            np.matmul(kernels, pairs, out=forms),
            np.matmul(features, signs, out=scores),
        ),
        "sorting the draws' values": lambda: [np.sort(rows) for rows in np.split(values, 100)],
    }


@_with_leukemia
def sets():
    heading("Leukemia, 1,000 Gene Ontology sets, 1,999 resamples", "Test", *COLUMNS)
    x, groups, chosen = leukemia.load(1000)
    values = np.ascontiguousarray(x)
    for name in ("chen-qin", "global", "adaptive"):
        options = {"groups": groups, "method": name, "n_resamples": 1999, "rng": 0}
        ours, product, memory = _measured(partial(wt.feature_sets, x, chosen, **options), values, 5)
        row(f"`{name}`", ours, ours / product, memory)
    for name, step in _unavoidable_steps(*values.shape, len(chosen), 2000).items():
        taken, product = on_one_thread(step, lambda: values @ values.T, 5, 20)
        row(f"of which, {name}", taken, taken / product, "")
    design = np.column_stack([np.ones(len(x)), groups == groups[0]])
    places = [np.flatnonzero(x.columns.isin(own)) for own in chosen.values()]
    for name, taken in limma_seconds(values, design, places, 1999, 1000, 200).items():
        row(name, taken, taken / product, "")


def simulated_cohort(n, p=10_000, n_sets=1000):
    """Two equal groups that do not differ, three covariates, and sets of 10 to 300 features.

    Features share five factors, so that no component of the test is idle.
    """
    rng = np.random.default_rng(0)
    sizes = rng.integers(10, 301, n_sets)
    members = {f"set {i}": rng.choice(p, size, replace=False) for i, size in enumerate(sizes)}
    x = rng.normal(size=(n, p)) + rng.normal(size=(n, 5)) @ rng.normal(0, 0.3, size=(5, p))
    return x, np.arange(n) % 2, rng.normal(size=(n, 3)), members


def cohort(n=500):
    title = f"A cohort of {n:,}: 10,000 features, 1,000 sets of 10 to 300, 9,999 resamples"
    heading(title, "Test", *COLUMNS)
    x, groups, _, members = simulated_cohort(n)
    call = partial(wt.feature_sets, x, members, groups=groups, rng=0)
    ours, product, memory = _measured(call, x, 3 if n <= 500 else 1)
    row("`adaptive`", ours, ours / product, memory)
    design = np.column_stack([np.ones(n), groups])
    for name, taken in limma_seconds(x, design, members.values(), 9999, 50, 10).items():
        row(name, taken, taken / product, "")


def large_cohort():
    cohort(2000)


@_with_leukemia
def precise():
    x, groups, every = leukemia.load(200)
    run = partial(wt.feature_sets, x, groups=groups, rng=0)
    with threadpool_limits(1):
        plain, started = seconds(partial(run, every), time.process_time), time.process_time()
        followed = int((run(every, precise=True)["log10_standard_error"] > 0).sum())
        taken = time.process_time() - started
    title = f"Leukemia, {len(every):,} sets, 9,999 resamples"
    heading(title, "Seconds", "With `precise`", "Ratio", "Tails estimated")
    row(plain, taken, taken / plain, f"{followed:,}")


@_with_leukemia
def workers():
    heading("Two workers, by the clock", "Work", "One, seconds", "Two", "Times faster", "Tables")
    x, groups, every = leukemia.load()
    large, halves, _, members = simulated_cohort(500)
    for name, call in (
        ("Leukemia, all sets", partial(wt.feature_sets, x, every, groups=groups, rng=0)),
        ("Cohort of 500", partial(wt.feature_sets, large, members, groups=halves, rng=0)),
    ):
        call(n_resamples=999)
        tables, times = {}, [np.inf, np.inf]
        for count in (1, 2) * 3:
            started = time.perf_counter()
            with threadpool_limits(1):
                tables[count] = call(workers=count)
            times[count - 1] = min(times[count - 1], time.perf_counter() - started)
        same = "identical" if tables[1].equals(tables[2]) else "DIFFERENT"
        row(name, *times, times[0] / times[1], same)


@_with_leukemia
def many_sets():
    x, groups, chosen = leukemia.load(1000)
    many = {f"{name} {copy}": own for copy in range(50) for name, own in chosen.items()}
    heading("Leukemia, 50,000 sets, 199 resamples", "Extra MB")
    row(peak_megabytes(partial(wt.feature_sets, x, many, groups=groups, n_resamples=199, rng=0)))
