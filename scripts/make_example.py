"""Write the simulated example that `widetest demo` runs: python scripts/make_example.py [FOLDER].

Each of 24 subjects gives a control and a treated sample of 500 genes. The noise is independent
between samples, so paired and unpaired tests both apply. Genes are correlated within blocks of 20,
and each block is a pathway, with a few more genes drawn from the others.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SUBJECTS, BLOCKS, BLOCK = 24, 25, 20
PACKAGED = Path(__file__).resolve().parents[1] / "src" / "widetest" / "example"


def write_example(folder: Path) -> None:
    rng = np.random.RandomState(0)  # Its stream is the same in every NumPy release.
    n, p = 2 * SUBJECTS, BLOCKS * BLOCK
    subject = np.arange(n) // 2
    treated, stage, batch = np.arange(n) % 2, subject % 3, rng.permutation(n) % 2
    names = [f"S{i + 1:02}" for i in range(n)]
    genes = np.array([f"gene{j + 1:03}" for j in range(p)])

    z = 0.9 * rng.normal(size=(n, p)) + 0.45 * rng.normal(size=(n, BLOCKS)).repeat(BLOCK, axis=1)
    z += np.outer(batch, 0.25 * rng.normal(size=p))
    block = np.arange(p) // BLOCK + 1
    effect = 0.9 * (block == 3) - 0.7 * (block == 11)
    effect[block == 7] = 0.7 * (-1) ** np.arange(BLOCK)
    effect[np.flatnonzero(block == 18)[:2]] = 1.6, -1.6
    z += np.outer(treated, effect) + np.outer(stage, 0.6 * (block == 22))
    x = rng.uniform(5, 11, size=p) + rng.uniform(0.4, 0.8, size=p) * z

    age = rng.randint(30, 76, size=SUBJECTS)[subject]
    response = 8 + 0.05 * age + 3 * z[:, block == 14].mean(axis=1) + 0.5 * rng.normal(size=n)
    samples = {
        "group": np.array(["control", "treated"])[treated],
        "subject": [f"P{i + 1:02}" for i in subject],
        "stage": np.array(["I", "II", "III"])[stage],
        "batch": np.array(["A", "B"])[batch],
        "age": age,
        "response": response,
    }
    tables = {
        "expression.csv": pd.DataFrame(x.T, pd.Index(genes, name="gene"), names),
        "samples.csv": pd.DataFrame(samples, pd.Index(names, name="sample")),
    }
    for name, table in tables.items():
        table.to_csv(folder / name, float_format="%.2f", lineterminator="\n")
    with (folder / "pathways.gmt").open("w", newline="\n") as file:
        for b in range(1, BLOCKS + 1):
            others = rng.choice(genes[(block != b) & (effect == 0)], rng.randint(15), replace=False)
            members = [*genes[block == b], *sorted(others)]
            print(f"pathway{b:02}", "simulated", *members, sep="\t", file=file)


if __name__ == "__main__":
    write_example(Path(sys.argv[1]) if sys.argv[1:] else PACKAGED)
