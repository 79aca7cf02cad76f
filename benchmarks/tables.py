"""`make tables`: run the simulations that `make validate` does not, and write their pages."""

import subprocess
import sys
import textwrap
from pathlib import Path

from widetest.io.writing import atomic_write

ROOT = Path(__file__).resolve().parents[1]
# Each page's title, what a reader needs to know, and the commands whose output it holds.
PAGES = {
    "published": (
        "The published tests' levels",
        """Rejections at 0.05 of a true null hypothesis, for two simulated normal samples of p
        features: 2,000 runs, with 99 resamples. The standard error near 0.05 is 0.005. In AR(0.5),
        neighbouring features have a correlation of 0.5.""",
        ["levels"],
    ),
    "sets": (
        "Error rates and power of sets",
        """The first three tables have 100 Gene Ontology sets. With no true difference, Leukemia's
        labels are shuffled 1,000 times, and like samples are split 500 times. Brackets hold 95%
        intervals.""",
        ["set_errors", "standing_out level overstated --runs 500"],
    ),
    "comparisons": (
        "Error rate of comparisons",
        """All pairs of four simulated groups, with 300 correlated features. The groups differ in
        size and spread, and one has another mean.""",
        ["comparisons errors"],
    ),
    "normalising": (
        "Normalising",
        """The default test after `--transform auto`, at level 0.05. `covid` is blood RNA-seq, of
        which a run takes 1,000 genes; `throat` and `hmp` are 16S counts.""",
        ["depth level power", "depth bloom loading genes --runs 400"],
    ),
    "distances": (
        "Level and power of distances",
        """Studies simulated from throat's samples, with 199 resamples. The effect is of a different
        size in each row, so compare the power, in brackets, only along a row.""",
        ["distances rates"],
    ),
    "regions": (
        "Level and power of regions",
        "Simulated signals along a line, at a family-wise level of 0.05.",
        ["regions level power"],
    ),
    "tails": (
        "Small p-values",
        """The estimates of `--precise`, against every arrangement or a closed form. Leukemia's sets
        are held against a run with more chains.""",
        ["deep_tails"],
    ),
}


def printed(command):
    module, *arguments = command.split()
    call = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    return subprocess.check_output(call, cwd=ROOT, text=True).replace("\n### ", "\n## ").strip()


def write(name):
    title, about, commands = PAGES[name]
    opening = textwrap.fill(" ".join(f"{about} Written by `make tables ARGS={name}`.".split()), 110)
    text = "\n\n".join([f"# {title}", opening, *map(printed, commands)])
    with atomic_write(ROOT / "docs" / "tables" / f"{name}.md") as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    names = sys.argv[1:] or list(PAGES)
    if not set(names) <= set(PAGES):
        sys.exit(f"The pages are {', '.join(PAGES)}.")
    for name in names:
        write(name)
