"""The error rate, power and cost of `Study.compare`, and its counts of genes beside the peers'.

python -m benchmarks.comparisons errors [--runs 2000] [--case NAME]
python -m benchmarks.comparisons speed
python -m benchmarks.comparisons peers
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np

import widetest as wt
from benchmarks.speed.timing import heading, row, seconds
from widetest.nulls.adjustment import holm

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "data" / "studies"
FEATURES, RESAMPLES, LEVEL = 300, 239, 0.05
# The sizes and spreads of groups a, b, c and d. Only d has another mean.
CASES = {
    "small-noisy": ((5, 10, 20, 8), (2, 1.4, 1, 1)),
    "small-quiet": ((5, 10, 20, 8), (1, 1.4, 2, 2)),
    "batches": ((6, 12, 18, 8), (2, 1, 1, 1.4)),
}
LIMMA = [14, 7, 0, 15, 2, 4, 10, 2, 6, 3]
EDGER = {"B": 165, "CD4": 142, "CD8": 49, "CD14+": 542, "FCGR3A+": 391}


def simulated(case, shift, rng):
    """Five common factors make the features correlated."""
    sizes, spreads = CASES[case]
    codes = np.repeat(range(4), sizes)
    n, batch = len(codes), np.arange(len(codes)) % 2
    x = rng.normal(size=(n, FEATURES))
    x += 0.25 * rng.normal(size=(n, 5)) @ rng.normal(size=(5, FEATURES))
    x *= np.take(spreads, codes)[:, None]
    x[codes == 3, :60] += shift
    formula = "~ group"
    if case == "batches":
        x, formula = x + np.outer(batch, rng.normal(size=FEATURES)), "~ batch + group"
    return wt.Study(
        x, {"group": np.take([*"abcd"], codes), "batch": np.take([*"uv"], batch)}
    ), formula


def errors(cases, runs):
    """With d far away, Holm's correction spends all its level on the three true hypotheses."""
    title = f"Errors in {runs:,} runs, and power in {runs // 10:,}"
    heading(title, "Groups", "Any false `fwer` ≤ 0.05", "Power", "That of Holm on separate tests")
    for case in cases:
        rng, erred, found = np.random.default_rng(0), 0, np.zeros(2)
        for run in range(runs):
            study, formula = simulated(case, 4, rng)
            table = study.compare(formula, n_resamples=RESAMPLES, rng=run).table
            erred += (table["fwer"][~table["comparison"].str.contains("d")] <= LEVEL).any()
        for run in range(runs // 10):
            study, formula = simulated(case, 1.1, rng)
            how = {"n_resamples": RESAMPLES, "rng": run}
            table = study.compare(formula, **how).table
            alone = [study.test(formula, contrast=x, **how).pvalue for x in table["comparison"]]
            adjusted = np.array([table["fwer"], holm(np.array(alone))])
            found += (adjusted[:, table["comparison"].str.contains("d")] <= LEVEL).mean(axis=1)
        row(case, *(f"{rate:.3f}" for rate in (erred / runs, *found / (runs // 10))))


def speed():
    rng = np.random.default_rng(0)
    for n, p in ((40, 120), (40, 5_000), (100, 20_000)):
        sheet = {"diet": [*"abcde"] * (n // 5), "sex": np.repeat(["f", "m"], n // 2)}
        study = wt.Study(rng.normal(size=(n, p)), sheet)
        for formula in ("~ diet", "~ sex + diet"):
            one, ten = (
                min(seconds(partial(verb, formula, rng=0), time.process_time) for _ in range(2))
                for verb in (study.test, study.compare)
            )
            print(f"{n} x {p:,}, {formula}: {one:.2f} s; ten pairs {ten / one:.1f} times that")


def peers():
    study = wt.Study.read(STUDIES / "nutrimouse_genes.csv.gz", STUDIES / "nutrimouse_samples.csv")
    print(study.compare("~ genotype + diet", rng=0).table.assign(limma=LIMMA).to_string())
    cells = wt.Study.read(STUDIES / "kang_counts.csv.gz", STUDIES / "kang_cells.csv")
    sums = cells.pseudobulk(["donor", "condition", "cell_type"]).normalize()
    table = sums.compare("~ donor + condition", by="cell_type", rng=0).table
    print(table.assign(edgeR=[EDGER[name.split()[0]] for name in table["cell_type"]]).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["errors", "speed", "peers"])
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--case", choices=CASES, action="append")
    given = parser.parse_args()
    if given.what == "errors":
        errors(given.case or CASES, given.runs)
    else:
        {"speed": speed, "peers": peers}[given.what]()
