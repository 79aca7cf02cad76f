"""Time a call beside its baseline, and print a row of a Markdown table."""

import time
import tracemalloc


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def side_by_side(call, baseline, repeats=7, baseline_repeats=1):
    """The best time of each, taken in turns so that both meet the same machine."""
    call()
    ours, theirs = [], []
    for _ in range(repeats):
        theirs += [seconds(baseline) for _ in range(baseline_repeats)]
        # BLAS threads spin for a moment after a product, which would be charged to the next call.
        time.sleep(0.15)
        ours.append(seconds(call))
    return min(ours), min(theirs)


def peak_megabytes(call):
    """The most memory that Python and NumPy allocate during the call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def heading(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    shown = (_number(cell) if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def _number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def verdict(met):
    return "met" if met else "**missed**"
