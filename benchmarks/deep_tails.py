"""Deep-tail estimates against full enumeration, and against a closed form at 1e-20.

Run as `python -m benchmarks.deep_tails`; it takes about five minutes.
"""

import time

import numpy as np
from scipy import stats

from widetest.nulls.schemes import SignFlips
from widetest.nulls.splitting import split
from widetest.problems.designs import layout_of
from widetest.problems.prepare import prepare
from widetest.problems.settings import settings_of

REPEATS = 20
TAILS = (1e-5, 1e-6, 1e-7)


def cases(rng):
    shifted = rng.normal(0.3, 1, size=(25, 30))
    factor = rng.normal(0.3, 1, size=(25, 30)) + rng.standard_t(4, size=(25, 1))
    groups = np.arange(27) < 12
    two = rng.normal(size=(27, 30)) + 0.6 * groups[:, None]
    yield "randomization, n = 25", "randomization", layout_of(shifted)
    yield "randomization, n = 25, one strong factor", "randomization", layout_of(factor)
    yield "cai-liu-xia, n = 25", "cai-liu-xia", layout_of(shifted)
    yield "randomization, 12 + 15", "randomization", layout_of(two, groups=groups)


def largest_values(statistic, draws):
    """The top 1e-4 of the enumerated values, descending."""
    kept, top = int(1e-4 * draws.total), np.array([-np.inf])
    for batch in draws.batches():
        values = statistic(batch)[0]
        if (higher := values[values > top[-1]]).size:
            top = np.sort(np.append(top, higher))[::-1][:kept]
    return top


def report(label, truth, estimate):
    started = time.process_time()
    tails = [estimate() for _ in range(REPEATS)]
    errors = np.array([tail.log_pvalue for tail in tails]) / np.log(10) - np.log10(truth)
    stated = np.mean([tail.standard_error for tail in tails]) / np.log(10)
    print(
        f"| {label} | {truth:.1e} | {np.sum(np.abs(errors) < np.log10(2))} of {REPEATS} "
        f"| {np.sqrt(np.mean(errors**2)):.2f} | {stated:.2f} "
        f"| {(time.process_time() - started) / REPEATS:.1f} |",
        flush=True,
    )


def main():
    rng = np.random.default_rng(0)
    print("| Statistic | True tail | Within a factor of 2 | Error in log10 | Stated | Seconds |")
    print("| --- | --- | --- | --- | --- | --- |")
    for label, method, layout in cases(rng):
        problem = prepare(layout, settings_of(method, "resampling", 1 << 26))
        statistic, draws = problem.method.resampled(problem.data), problem.draws
        top = largest_values(statistic, draws)
        for tail in TAILS:
            count = round(tail * draws.total)
            arguments = statistic.component(0), draws.scheme, top[count - 1], statistic.scales[0]
            report(label, count / draws.total, lambda given=arguments: split(*given, rng))
    arguments = lambda signs: np.abs(signs.sum(axis=1)), SignFlips(100), 88, 1
    report("sum of 100 signs", 2 * stats.binom.sf(93, 100, 0.5), lambda: split(*arguments, rng))


if __name__ == "__main__":
    main()
