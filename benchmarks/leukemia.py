"""The Leukemia data and Gene Ontology sets, from the folder of public data beside the checkout."""

import warnings
from pathlib import Path

import numpy as np

import widetest as wt

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MATRIX = DATA / "Leukemia_hgu95av2.trim.gct"
SETS = DATA / "enrichr.GO_Biological_Process_2021.gmt"
ABSENT = "Skipped: ../shared/data, with the Leukemia data, is absent."


def load(count=None):
    """The matrix, the groups, and the sets with five or more genes in it, or a seeded sample."""
    warnings.simplefilter("ignore", wt.InputWarning)
    x, groups = wt.read_matrix(MATRIX), wt.read_samples(DATA / "Leukemia.cls").iloc[:, 0]
    genes = set(x.columns)
    sets = [
        (name, own) for name, own in wt.read_sets(SETS).items() if len(genes.intersection(own)) >= 5
    ]
    chosen = np.sort(np.random.default_rng(0).choice(len(sets), count or len(sets), replace=False))
    return x, groups.to_numpy(), dict(sets[i] for i in chosen)
