"""Gene sets on the Leukemia data, beside limma where R has it."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import widetest as wt
from benchmarks import leukemia
from benchmarks.speed.timing import heading, peak_megabytes, row, seconds, side_by_side, verdict

LIMMA = """
suppressMessages(library(limma))
x <- as.matrix(read.csv("x.csv", header = FALSE))
sets <- lapply(strsplit(readLines("sets.txt"), " "), as.integer)
design <- cbind(1, scan("groups.txt", quiet = TRUE))
fry <- min(replicate(3, system.time(fry(x, sets, design))[["elapsed"]]))
cat(fry, system.time(mroast(x, sets, design, nrot = 1999))[["elapsed"]])
"""


def _limma_seconds(x, groups, sets):
    if not shutil.which("Rscript"):
        return {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "x.csv", x.to_numpy().T, delimiter=",")
        np.savetxt(folder / "groups.txt", groups == groups[0])
        places = (1 + np.flatnonzero(x.columns.isin(own)) for own in sets.values())
        (folder / "sets.txt").write_text("".join(" ".join(map(str, p)) + "\n" for p in places))
        run = subprocess.run(["Rscript", "-e", LIMMA], cwd=folder, capture_output=True, text=True)
    if run.returncode:
        print("R lacks limma or statmod, so limma is left out.", file=sys.stderr)
    names = ("limma `fry`", "limma `mroast`, 1,999 rotations")
    return dict(zip(names, map(float, run.stdout.split()), strict=False))


def sets():
    title = "1,000 Gene Ontology sets on the Leukemia data, one thread"
    heading(title, "Method", "ms", "÷ `x @ x.T`", "Extra MB", "Target")
    if not leukemia.MATRIX.exists():
        print(leukemia.ABSENT)
        return
    x, groups, chosen = leukemia.load(1000)
    values = np.ascontiguousarray(x)
    run = partial(wt.feature_sets, x, groups=groups, n_resamples=1999, rng=0)
    with threadpool_limits(1):
        for name, target in (("chen-qin", 200), ("global", 600), ("adaptive", 2500)):
            call = partial(run, chosen, method=name)
            ours, product = side_by_side(call, lambda: values @ values.T, 3, baseline_repeats=20)
            met = f"{target:,}: {verdict(ours / product <= target)}"
            row(f"`{name}`", 1e3 * ours, ours / product, peak_megabytes(call), met)
    for name, taken in _limma_seconds(x, groups, chosen).items():
        row(name, 1e3 * taken, taken / product, "", "")
    heading("Many sets, `adaptive`", "Work", "Seconds", "Extra MB")
    many = {f"{name} {copy}": own for copy in range(50) for name, own in chosen.items()}
    row("50,000 sets, 199 resamples", "", peak_megabytes(partial(run, many, n_resamples=199)))
    for workers in (1, 2):
        call = partial(run, leukemia.load()[2], n_resamples=9999, workers=workers)
        row(f"All sets of five or more, 9,999 resamples, `workers={workers}`", seconds(call), "")
