"""Whitening along the tree of strongest correlations (Chow and Liu, 1968), for stacks of sets."""

import numpy as np

from widetest.arrays import Floats, Ints

# Copies of a feature then count once, and the rounding between them is not blown up.
LARGEST_CORRELATION = 0.999
SOFT_LIMIT = 2.0


def _parents(strengths: np.ndarray) -> Ints:
    """Prim's heaviest spanning tree of each matrix. The first node is the root: its own parent."""
    n_sets, size, _ = strengths.shape
    rows = strengths.reshape(-1, size)
    starts = np.arange(n_sets) * size
    parents = np.zeros((n_sets, size), dtype=np.intp)
    best = strengths[:, 0].copy()
    outside = np.ones((n_sets, size), dtype=bool)
    newest = np.zeros(n_sets, dtype=np.intp)
    for _ in range(size - 1):
        places = starts + newest
        outside.put(places, False)
        best.put(places, -1)
        offers = rows.take(places, axis=0)
        closer = offers > best
        closer &= outside
        np.copyto(best, offers, where=closer)
        np.copyto(parents, newest[:, None], where=closer)
        newest = best.argmax(axis=1)
    return parents


def tree_whitened(values: Floats, weights: Floats, windows: int = 1) -> Floats:
    """The whitened rows (sets, n, ·), with a tree in each of so many runs of features."""
    n_sets, n, p = values.shape
    features = np.zeros((n_sets, -(-p // windows) * windows, n))
    features[:, :p] = values.mT
    features = features.reshape(n_sets * windows, -1, n)
    return _whitened(features, np.repeat(weights, windows, axis=0)).reshape(n_sets, -1, n).mT


def _whitened(features: Floats, weights: Floats) -> Floats:
    """Each feature less its regression on its parent in the tree, for features of like spread.

    `features` is (sets, p, n), already centred; those that are all zero are ignored. Correlations
    use the row `weights`, and fade to zero where chance among this many features explains them.
    The Gram matrix of the result does not depend on which feature is the root.
    """
    n = features.shape[2]
    unit = features * np.sqrt(weights)[:, None, :]
    norms = np.sqrt(np.vecdot(unit, unit))
    present = norms > 0
    norms[~present] = 1
    # Two features that merely share an outlying row are not to be joined.
    unit *= (np.sqrt(n) / norms)[..., None]
    np.tanh(unit / SOFT_LIMIT, out=unit)
    unit /= np.sqrt(np.vecdot(unit, unit) + ~present)[..., None]
    # Single precision makes equal correlations equal, so that rounding does not choose the tree.
    strengths = (unit @ unit.mT).astype(np.float32)
    parents = _parents(np.abs(strengths, out=strengths))
    sets = np.arange(len(features))[:, None]
    correlations = np.vecdot(unit, unit[sets, parents]).clip(-1, 1)
    correlations[:, 0] = 0
    rivals = present.sum(axis=1, keepdims=True)
    chance = 2 * rivals * (1 - correlations**2) ** max((n - 3) / 2, 0)
    correlations *= LARGEST_CORRELATION / (1 + chance)
    rest = features - correlations[..., None] * features[sets, parents]
    rest /= np.sqrt(1 - correlations**2)[..., None]
    return rest
