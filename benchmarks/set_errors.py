"""Error rates over Gene Ontology sets when the Leukemia labels are shuffled.

Run as `python -m benchmarks.set_errors`; it takes about five minutes. With every null hypothesis
true, the false discovery rate is the chance of any discovery.
"""

import sys

import numpy as np

import widetest as wt
from benchmarks import leukemia
from widetest.nulls.intervals import binomial_interval

RUNS, SETS, RESAMPLES = 1000, 100, 199


def rate(count):
    low, high = binomial_interval(count, RUNS)
    return f"{count / RUNS:.3f} ({low:.3f}–{high:.3f})"


def main():
    x, groups, sets = leukemia.load(SETS)
    x = x.loc[:, x.columns.isin({gene for own in sets.values() for gene in own})]
    print("| Method | Any `fwer` ≤ 0.05 | Any `fdr` ≤ 0.05 |\n| --- | --- | --- |")
    for method in ("adaptive", "randomization", "global", "chen-qin"):
        rng = np.random.default_rng(0)
        options = {"method": method, "n_resamples": RESAMPLES, "rng": rng}
        tables = (
            wt.feature_sets(x, sets, groups=rng.permutation(groups), **options) for _ in range(RUNS)
        )
        counts = sum(table[["fwer", "fdr"]].min() <= 0.05 for table in tables)
        print(f"| `{method}` | {rate(counts['fwer'])} | {rate(counts['fdr'])} |", flush=True)


if __name__ == "__main__":
    main() if leukemia.MATRIX.exists() else sys.exit(leukemia.ABSENT)
