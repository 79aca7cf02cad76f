"""Each set's three kernels, made ready for the draws a stack of sets at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.sample_weights import Products
from widetest.methods.adaptive.components import (
    ALL_PAIRS,
    Fits,
    leading_axes,
    padded,
    windows_by_value,
)
from widetest.methods.adaptive.kernels import Axes
from widetest.methods.adaptive.narrow_forms import NarrowForms, NarrowKernels
from widetest.models.forms import Forms, PackedForms
from widetest.models.null_fit import BLOCK_FEATURES, NullFit
from widetest.parallel.threads import thread_map

PAIRED_SAMPLES = 100
"""With more samples, a set that has fewer features than that is worked from its coordinates."""
NARROW_FEATURES = 400
STACK_CELLS = 1 << 18
PADDING = 1.3


def is_narrow(n: int, size: int) -> bool:
    return n > PAIRED_SAMPLES and size <= min(max(n, NARROW_FEATURES), BLOCK_FEATURES)


def _stacks(sets: Sequence[Ints], n: int, narrow: bool = False) -> Iterator[Sequence[Ints]]:
    """Sets, given from the largest down, to be padded together while that wastes little."""
    start = 0
    for stop in range(1, len(sets) + 1):
        first, size = len(sets[start]), len(sets[stop]) if stop < len(sets) else -np.inf
        cells = (stop + 1 - start) * (first * n // 2 if narrow else max(first, n) ** 2)
        # Sets narrower than the sample are worked from their smaller side, so they stay apart.
        if size < n <= first or first > PADDING * size + 8 or cells > STACK_CELLS:
            yield sets[start:stop]
            start = stop


def _axes(fit: NullFit, features: Floats, narrow: bool = False) -> Axes:
    products, windows = Products.of([features], narrow), [features]
    if features.shape[1] > ALL_PAIRS:
        places = features[0] @ leading_axes(fit.space, features[0].T @ features[0])
        windows = [features[:, own] for own in windows_by_value(places)]
    return Axes(fit.space, products, lambda: windows, features.any(axis=2).sum(axis=1))


def by_pairs(fits: Fits, sets: Sequence[Ints], threads: int) -> list[PackedForms]:
    """The dense kernel of each set, and the other two, as matrices over the pairs of units."""
    dense, weighted, n = fits.dense, fits.weighted, fits.dense.space.n

    def prepared(stack: Sequence[Ints]) -> tuple[PackedForms, PackedForms]:
        second = padded(weighted.whole.__getitem__, stack)
        first = second if dense is weighted else padded(dense.whole.__getitem__, stack)
        axes = _axes(weighted, second)
        grams = np.stack([metric.gram(axes) for metric in fits.metrics], axis=1).reshape(-1, n, n)
        return (
            Forms.of(dense.space, first.mT @ first, dense.pair_factors).packed,
            Forms.of(weighted.space, grams, weighted.pair_factors).packed,
        )

    parts = thread_map(prepared, list(_stacks(sets, n)), threads)
    return [PackedForms.joined(own) for own in zip(*parts, strict=True)]


def narrow_fits(fits: Fits) -> tuple[NullFit, NullFit]:
    """Among so many samples, leaving one out changes a feature's spread too little to matter."""
    return fits.scored if fits.dense is fits.weighted else fits.dense, fits.scored


def by_coordinates(fits: Fits, sets: Sequence[Ints], threads: int) -> list[NarrowForms]:
    """The same, as forms in the features' coordinates."""
    dense, weighted = narrow_fits(fits)

    def prepared(stack: Sequence[Ints]) -> tuple[NarrowKernels, NarrowKernels]:
        sizes, dtype = np.array([len(index) for index in stack]), dense.space.dtype
        axes = _axes(weighted, padded(weighted.whole.__getitem__, stack, dtype), narrow=True)
        own = axes.products
        if dense is not weighted:
            own = Products(padded(dense.whole.__getitem__, stack, dtype), True)
        plain = NarrowKernels.plain(dense.space, own, sizes)
        return plain, NarrowKernels.of(axes, fits.metrics, sizes)

    parts = thread_map(prepared, list(_stacks(sets, dense.space.n, narrow=True)), threads)
    return [
        NarrowForms.of(fit.space, own, np.concatenate(sets, dtype=np.intp))
        for fit, own in zip((dense, weighted), zip(*parts, strict=True), strict=False)
    ]
