"""Error rates over Gene Ontology sets, in real data with no true difference; and power.

    python -m benchmarks.set_errors [shuffled] [small] [power] [--runs N]

"shuffled" shuffles the Leukemia labels. "small" splits a few samples of one kind at random, so that
p-values go below their floor by rotation. With every null hypothesis true, the false discovery
rate is the chance of any discovery. "power" has the true labels.
"""

import numpy as np

import widetest as wt
from benchmarks import leukemia
from benchmarks.speed.timing import heading, row
from benchmarks.standing_out import LEVEL, covid, rate, run_parts

SETS = 100
SMALL = {
    "3 + 3": {"groups": np.arange(6) % 2},
    "four pairs": {"groups": np.arange(8) % 2, "pairs": np.arange(8) // 2},
}


def members_only(x, sets):
    return x.loc[:, x.columns.isin({gene for own in sets.values() for gene in own})]


def rates(tables, columns):
    found = np.array([table[columns].min() <= LEVEL for table in tables])
    return [rate(count, len(found)) for count in found.sum(axis=0)]


def shuffled(runs=1000):
    x, groups, sets = leukemia.load(SETS)
    x = members_only(x, sets)
    heading("Shuffled labels", "Method", "Any `fwer` ≤ 0.05", "Any `fdr` ≤ 0.05")
    for method in ("adaptive", "randomization", "global", "chen-qin"):
        rng = np.random.default_rng(0)
        options = {"method": method, "n_resamples": 199, "rng": rng}
        tables = (
            wt.feature_sets(x, sets, groups=rng.permutation(groups), **options) for _ in range(runs)
        )
        row(f"`{method}`", *rates(tables, ["fwer", "fdr"]))


def small(runs=500):
    (x, groups, sets), (blood, status) = leukemia.load(SETS), covid()
    studies = {"Leukemia, ALL": x[groups == "ALL"], "covid, patients": blood[status == "covid"]}
    columns = ["fwer", "fdr", "enrichment_fdr"]
    heading("Random splits", "Samples", "Design", *(f"Any `{name}` ≤ 0.05" for name in columns))
    for study, rows in studies.items():
        rows = members_only(rows, sets)
        for name, design in SMALL.items():
            rng, n = np.random.default_rng(0), len(design["groups"])
            # With fewer rotations, one set alone could not reach a false discovery rate of 0.05.
            options = {"n_resamples": round(SETS / LEVEL) - 1, "rng": rng}
            tables = (
                wt.feature_sets(rows.sample(n, random_state=rng), sets, **design, **options)
                for _ in range(runs)
            )
            row(study, name, *rates(tables, columns))


def power(runs=100):
    x, groups, sets = leukemia.load(SETS)
    x, columns = members_only(x, sets), ["fwer", "fdr"]
    title = f"Power: ALL against AML, in {runs} subsets of Leukemia's samples"
    shares = (f"Share with `{name}` ≤ 0.05" for name in columns)
    heading(title, "Samples", "Method", "Any `fdr` ≤ 0.05", *shares)
    for size, method in ((3, "adaptive"), (4, "adaptive"), (10, "adaptive"), (10, "randomization")):
        rng, found = np.random.default_rng(0), []
        for _ in range(runs):
            rows = [
                rng.permutation(np.flatnonzero(groups == own))[:size] for own in np.unique(groups)
            ]
            rows = np.concatenate(rows)
            options = {"method": method, "n_resamples": round(SETS / LEVEL) - 1, "rng": rng}
            table = wt.feature_sets(x.iloc[rows], sets, groups=groups[rows], **options)
            found.append([table["fdr"].min() <= LEVEL, *(table[columns] <= LEVEL).mean()])
        row(f"{size} + {size}", f"`{method}`", *(f"{mean:.2f}" for mean in np.mean(found, axis=0)))


if __name__ == "__main__":
    run_parts(__doc__, shuffled, small, power)
