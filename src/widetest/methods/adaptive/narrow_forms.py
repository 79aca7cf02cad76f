"""The quadratic forms of sets with far fewer features than samples, from their coordinates.

A set's form is then one in its own m coordinates UᵀE, which all sets share, and no n×n matrix
exists. Its standard error follows each sample's noise, where that of `Forms` follows each pair's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.sample_weights import Products
from widetest.methods.adaptive.kernels import Axes, Metric
from widetest.models.forms import FormValues
from widetest.models.residual_space import Directions, ResidualSpace

NEGLIGIBLE_EDGE = 1e-6


@dataclass(frozen=True, eq=False)
class NarrowSet:
    """Each kernel's form is a weighted sum of products of two coordinates.

    They are the set's m own, a, and after those `probes`·a. Each of the `terms` names a kernel and
    two coordinates. `own` (kernels, cells) is what each subject adds by itself, and `noise`
    (kernels, n) its part in the standard error.
    """

    probes: Floats
    terms: Ints
    weights: Floats
    own: Floats
    noise: Floats

    @classmethod
    def plain(cls, space: ResidualSpace, products: Products) -> "NarrowSet":
        """The one kernel EᵀE, of a stack of one set."""
        features, lengths = products.matrix[0], products.lengths
        squares = np.einsum("mi,mi->i", products.square[0] @ features, features) - lengths**2
        own = _own_cells(space, features, features)[None]
        each = np.arange(len(features))
        terms, weights = _listed([(0, each, each, np.ones(len(each)))])
        return cls(np.zeros((0, len(each))), terms, weights, own, np.maximum(squares, 0))

    @classmethod
    def of(cls, axes: Axes, metrics: Sequence[Metric]) -> "NarrowSet":
        """For a stack of one set. Only the axes that a metric scales become probes."""
        space, features = axes.space, axes.products.matrix[0]
        gains = np.where(axes.positive, np.concatenate([each.gains(axes) for each in metrics]), 1)
        m, k = len(features), int(np.count_nonzero((gains != 1).any(axis=0).cumsum()))
        vectors, gains = axes.spectrum.leading(k)[0].T, gains[:, m - k :].astype(features.dtype)
        turned, probes, sums, own = vectors @ features, [vectors], [], []
        members, on_axes = np.arange(m), np.arange(m, m + k)
        for kernel, (metric, gain) in enumerate(zip(metrics, gains, strict=True)):
            if not metric.tree:
                sums += [
                    (kernel, members, members, np.ones(m)),
                    (kernel, on_axes, on_axes, gain - 1),
                ]
                scaled = _own_cells(space, turned * (gain - 1)[:, None], turned)
                own.append(_own_cells(space, features, features) + scaled)
                continue
            # With C the rescaling and Ω the precision, aᵀCΩCa is aᵀΩa and a term of low rank.
            change = (np.sqrt(gain) - 1)[:, None] * vectors
            rescaled = features + change.T @ turned
            precision = axes.tree(rescaled[None]).precision(m, features.dtype)
            white = (precision @ change.T).T
            sums.append((kernel, on_axes, on_axes + k * len(probes), np.ones(k)))
            probes.append(2 * white + white @ change.T @ vectors)
            first, second, entries = precision.row, precision.col, precision.data
            kept = (first <= second) & (np.abs(entries) > NEGLIGIBLE_EDGE)
            sums.append(
                (kernel, first[kept], second[kept], (entries * (1 + (first < second)))[kept])
            )
            own.append(_own_cells(space, rescaled, precision @ rescaled))
        cells = np.array(own)
        return cls(
            np.vstack(probes), *_listed(sums), cells, np.abs(cells[:, space.hollow.copies == 1])
        )


def _listed(sums: Sequence[tuple[int, Ints, Ints, Floats]]) -> tuple[Ints, Floats]:
    """Terms and weights, from sums that each have a kernel, two lists of coordinates, and weights."""
    kernels, first, second, weights = zip(*sums, strict=True)
    owners = np.repeat(kernels, list(map(len, first)))
    terms = np.stack([owners, np.concatenate(first), np.concatenate(second)], 1, dtype=np.int32)
    return terms, np.concatenate(weights)


def _own_cells(space: ResidualSpace, left: Floats, right: Floats) -> Floats:
    """The cells of leftᵀ·right that pair a subject with itself."""
    if space.design.subjects is not None:
        left, right = left[:, space.hollow.cells[0]], right[:, space.hollow.cells[1]]
    return np.einsum("mi,mi->i", left, right)


@dataclass(frozen=True, eq=False)
class NarrowForms:
    """Sets made ready for the draws, one kernel above another.

    `listed` has their members, probes, terms and weights end to end, and where each set's start.
    """

    sets: Sequence[NarrowSet]
    listed: tuple[Ints, Floats, Ints, Floats, Ints]
    scales: Floats
    own: Floats
    noise: Floats
    traces: Floats

    @classmethod
    def of(
        cls, space: ResidualSpace, sets: Sequence[NarrowSet], members: Sequence[Ints]
    ) -> "NarrowForms":
        hollow = space.hollow
        own = np.concatenate([each.own for each in sets], dtype=np.float64)
        noise = np.concatenate([each.noise for each in sets], dtype=np.float64)
        traces = own[:, hollow.copies == 1].sum(axis=1, keepdims=True)
        sizes = np.repeat([len(index) for index in members], len(sets[0].own))[:, None]
        scales = space.n * np.sqrt(sizes) / np.where(traces != 0, np.abs(traces), np.inf)
        means = noise.mean(axis=1, keepdims=True)
        noise = np.where(means > 0, noise / np.where(means > 0, means, 1), 1)
        arrays = scales, hollow.solve(own) * hollow.copies * scales, noise, traces * scales
        pairs = zip(members, sets, strict=True)
        counts = [(len(index), each.probes.size, len(each.terms)) for index, each in pairs]
        listed = (
            np.concatenate(members, dtype=np.intp),
            np.concatenate([each.probes.ravel() for each in sets], dtype=space.dtype),
            np.concatenate([each.terms for each in sets]),
            np.concatenate([each.weights for each in sets], dtype=space.dtype),
            np.cumsum([(0, 0, 0), *counts], axis=0),
        )
        return cls(sets, listed, *(array.astype(space.dtype) for array in arrays))

    def __call__(self, directions: Directions, along: Floats) -> FormValues:
        """From the coordinates (features, q, draws) of all the features."""
        from widetest.kernels.set_loops import quadratic_forms

        flat, kernels = along.reshape(len(along), -1), len(self.sets[0].own)
        sums = quadratic_forms(flat, *self.listed, kernels).reshape(-1, *along.shape[1:])
        return self.of_sums(directions, sums.sum(axis=1) if directions.q > 1 else sums[:, 0])

    def of_sums(self, directions: Directions, sums: Floats) -> FormValues:
        sums = sums * self.scales
        own = self.own @ directions.own.T
        variances = np.square(self.noise @ directions.shares.T) * (2 * directions.between)
        return FormValues(directions, sums - own, own, variances, self.traces)
