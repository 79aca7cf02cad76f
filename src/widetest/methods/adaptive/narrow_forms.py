"""The quadratic forms of sets with far fewer features than samples, from their coordinates.

A set's form is then one in its own m coordinates UᵀE, which all sets share, and no n×n matrix
exists. Its standard error follows each sample's noise, where that of `Forms` follows each pair's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.sample_weights import Products
from widetest.methods.adaptive.kernels import Axes, Metric
from widetest.models.forms import FormValues
from widetest.models.residual_space import Directions, ResidualSpace

NEGLIGIBLE_WEIGHT = 1e-6

Sum = tuple[Any, int, Any, Any, Any]
"""Terms, as arrays that broadcast: their set, kernel, first and second coordinate, and weight."""


@dataclass(frozen=True, eq=False)
class NarrowKernels:
    """The kernels of a stack of sets. Each one's form is a weighted sum of products of coordinates.

    Those are a set's own, a, and after them its `probes`·a. Each of the `terms` names a kernel and
    two coordinates. Sets stand end to end, with `counts` (sets, 3) of members, probes' cells and
    terms. `own` (sets, kernels, cells) is what each subject adds by itself, and `noise`
    (sets, kernels, n) its part in the standard error.
    """

    probes: Floats
    terms: Ints
    weights: Floats
    counts: Ints
    own: Floats
    noise: Floats

    @classmethod
    def plain(cls, space: ResidualSpace, products: Products, sizes: Ints) -> "NarrowKernels":
        """The one kernel EᵀE."""
        features = products.matrix
        sets, m, _ = features.shape
        squares = np.einsum("smi,smi->si", products.square @ features, features)
        noise = np.maximum(squares - products.lengths**2, 0)
        own = _own_cells(space, features, features)
        listed = _listed(np.zeros((sets, 0, m)), [_squares(sizes, 0)], sizes)
        return cls(*listed, own[:, None], noise[:, None])

    @classmethod
    def of(cls, axes: Axes, metrics: Sequence[Metric], sizes: Ints) -> "NarrowKernels":
        """Only the axes that a metric scales become probes."""
        space, features = axes.space, axes.products.matrix
        gains = np.where(axes.positive, [each.gains(axes) for each in metrics], 1)
        m, k = features.shape[1], int(np.count_nonzero((gains != 1).any(axis=(0, 1)).cumsum()))
        vectors, gains = axes.spectrum.leading(k).mT, gains[..., m - k :].astype(features.dtype)
        sets, on_axes = np.arange(len(sizes))[:, None], sizes[:, None] + np.arange(k)
        turned, probes, own = vectors @ features, [vectors], []
        sums: list[Sum] = []
        for kernel, (metric, gain) in enumerate(zip(metrics, gains, strict=True)):
            if not metric.tree:
                sums += [_squares(sizes, kernel), (sets, kernel, on_axes, on_axes, gain - 1)]
                scaled = _own_cells(space, turned * (gain - 1)[..., None], turned)
                own.append(_own_cells(space, features, features) + scaled)
                continue
            # With C the rescaling and Ω the precision, aᵀCΩCa is aᵀΩa and a term of low rank.
            change = vectors.mT * (np.sqrt(gain) - 1)[:, None]
            rescaled = change @ turned
            rescaled += features
            tree = axes.tree(rescaled)
            white = tree.whitening(change).mT
            sums.append((sets, kernel, on_axes, on_axes + k * len(probes), 1))
            probes.append(2 * white + white @ change @ vectors)
            sums.append(_entries(tree.precision, sizes, kernel))
            own.append(_own_cells(space, rescaled, tree.whitening(rescaled)))
        cells, listed = np.stack(own, axis=1), _listed(np.concatenate(probes, axis=1), sums, sizes)
        return cls(*listed, cells, np.abs(cells[..., space.hollow.copies == 1]))


def _squares(sizes: Ints, kernel: int) -> Sum:
    sets, members = np.nonzero(np.arange(sizes.max()) < sizes[:, None])
    return sets, kernel, members, members, 1


def _entries(matrix: Any, sizes: Ints, kernel: int) -> Sum:
    """Of a sparse symmetric matrix over the whole stack, padding included."""
    (sets, first), second = np.divmod(matrix.row, sizes.max()), matrix.col % sizes.max()
    copies = (np.sign(second - first) + 1) * (second < sizes[sets])
    return sets, kernel, first, second, matrix.data * copies


def _listed(probes: Floats, sums: Sequence[Sum], sizes: Ints) -> tuple[Floats, Ints, Floats, Ints]:
    """The probes (sets, ·, m) and the terms, set by set, without what is padding or negligible."""
    columns = zip(*(np.broadcast_arrays(*each) for each in sums), strict=True)
    sets, *named, weights = (np.concatenate(column, axis=None) for column in columns)
    kept = np.flatnonzero(np.abs(weights) > NEGLIGIBLE_WEIGHT)
    kept = kept[sets[kept].argsort(kind="stable")]
    filled = np.broadcast_to(np.arange(probes.shape[2]) < sizes[:, None, None], probes.shape)
    counts = np.c_[sizes, sizes * probes.shape[1], np.bincount(sets[kept], minlength=len(sizes))]
    return probes[filled], np.stack(named, axis=1, dtype=np.int32)[kept], weights[kept], counts


def _own_cells(space: ResidualSpace, left: Floats, right: Floats) -> Floats:
    """The cells (sets, cells) of leftᵀ·right that pair a subject with itself."""
    if space.design.subjects is not None:
        left, right = left[..., space.hollow.cells[0]], right[..., space.hollow.cells[1]]
    return np.einsum("smi,smi->si", left, right)


@dataclass(frozen=True, eq=False)
class NarrowForms:
    """Sets made ready for the draws. `starts` say where each one's `members`, `probes` and `terms`
    begin, and the arrays after them have a row for each set's each kernel."""

    members: Ints
    probes: Floats
    terms: Ints
    weights: Floats
    starts: Ints
    scales: Floats
    own: Floats
    noise: Floats
    traces: Floats

    @classmethod
    def of(
        cls, space: ResidualSpace, stacks: Sequence[NarrowKernels], members: Ints
    ) -> "NarrowForms":
        hollow, fields = space.hollow, zip(*(vars(each).values() for each in stacks), strict=True)
        probes, terms, weights, counts, own, noise = map(np.concatenate, fields)
        sizes = np.repeat(counts[:, :1], own.shape[1], axis=0)
        own, noise = (each.reshape(len(sizes), -1).astype(np.float64) for each in (own, noise))
        traces = own[:, hollow.copies == 1].sum(axis=1, keepdims=True)
        scales = space.n * np.sqrt(sizes) / np.where(traces != 0, np.abs(traces), np.inf)
        means = noise.mean(axis=1, keepdims=True)
        noise = np.where(means > 0, noise / np.where(means > 0, means, 1), 1)
        starts = np.cumsum(np.r_[[(0, 0, 0)], counts], axis=0)
        own = hollow.solve(own) * hollow.copies * scales
        arrays = probes, weights, scales, own, noise, traces * scales
        probes, weights, *by_kernel = (array.astype(space.dtype) for array in arrays)
        return cls(members, probes, terms, weights, starts, *by_kernel)

    @property
    def _kernels(self) -> int:
        return len(self.own) // (len(self.starts) - 1)

    def alone(self, place: int) -> "NarrowForms":
        """One set, for the coordinates of its own features."""
        starts = self.starts[place : place + 2] - (self.starts[place, 0], 0, 0)
        rows = slice(place * self._kernels, (place + 1) * self._kernels)
        own = {name: getattr(self, name)[rows] for name in ("scales", "own", "noise", "traces")}
        return replace(self, members=np.arange(starts[1, 0]), starts=starts, **own)

    def __call__(self, directions: Directions, along: Floats) -> FormValues:
        """From the coordinates (features, q, draws) of all the features."""
        from widetest.kernels.set_loops import quadratic_forms

        listed = self.members, self.probes, self.terms, self.weights, self.starts
        sums = quadratic_forms(along.reshape(len(along), -1), *listed, self._kernels)
        sums = sums.reshape(-1, *along.shape[1:])
        return self.of_sums(directions, sums.sum(axis=1) if directions.q > 1 else sums[:, 0])

    def of_sums(self, directions: Directions, sums: Floats) -> FormValues:
        sums = sums * self.scales
        own = self.own @ directions.own.T
        variances = np.square(self.noise @ directions.shares.T) * (2 * directions.between)
        return FormValues(directions, sums - own, own, variances, self.traces)
