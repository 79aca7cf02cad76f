"""Test a design's clusters, and describe each as a region."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from widetest.common.arrays import Floats, Ints
from widetest.common.errors import InputError
from widetest.common.labels import natural_key
from widetest.common.notes import Caution, Note, note_attrs
from widetest.models.null_fit import NullFit
from widetest.models.scores import Scores
from widetest.nulls.discoveries import ALPHA
from widetest.nulls.resampling import TIE
from widetest.problems.cautions import cautions
from widetest.problems.layout import Layout
from widetest.problems.prepare import Problem, locating_faults, prepare
from widetest.problems.resampled import rotation_caution, run_draws
from widetest.problems.settings import Settings
from widetest.problems.solve import about
from widetest.regions.clusters import Clusters
from widetest.regions.neighbours import Neighbours, Positions

SKEWED = Caution(
    "The features are skewed, which would make sign flips reject too often. So their scores are "
    "discounted, and the p-values are approximate. If the rows are symmetric under the null "
    "hypothesis, Adaptive(symmetric=True) (--option symmetric=true) is exact.",
    "skewed",
)


@dataclass(frozen=True, eq=False)
class RegionSearch:
    """`members` has each region's tested features, peak first. Regions are in order of mass.

    Unless the neighbours are those `along_axis`, a region's extent does not say what is in it.
    """

    problem: Problem
    clusters: Clusters
    positions: Positions | None
    along_axis: bool

    @classmethod
    def of(
        cls,
        layout: Layout,
        settings: Settings,
        neighbours: Neighbours,
        positions: Positions | None,
        threshold: float,
        along_axis: bool,
    ) -> "RegionSearch":
        if not isinstance(threshold, Real) or not 1e-12 <= threshold <= 0.5:
            raise InputError(
                f"threshold is the p-value that a feature must beat to join a region, such as 0.05 "
                f"or 0.001: from 1e-12 to 0.5, and not a t statistic. It is {threshold!r}."
            )
        if settings.precise:
            raise InputError("--precise is not for regions. Use more --resamples.")
        order = neighbours.order[np.isin(neighbours.order, layout.features.positions)]
        if (np.diff(order) < 0).any():
            layout = layout.take(np.searchsorted(layout.features.positions, order))
        with locating_faults(layout):
            problem = prepare(layout, settings)
            scores = _scores(problem)
        earlier = neighbours.earlier(problem.data.features.positions)
        return cls(problem, Clusters(scores, earlier, float(threshold)), positions, along_axis)

    @property
    def columns(self) -> Ints:
        """The tested features' columns in the user's table."""
        return self.problem.data.features.positions

    @cached_property
    def members(self) -> list[Ints]:
        labels, sizes = self.clusters.labels, np.abs(self.clusters.observed)
        inside: Ints = np.flatnonzero(labels >= 0)
        masses = np.bincount(labels[inside], sizes[inside])[labels[inside]]
        inside = inside[np.lexsort((-sizes[inside], labels[inside], -masses))]
        return np.split(inside, np.flatnonzero(np.diff(labels[inside], prepend=-1)))[1:]

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """All the members, and where each region's begin."""
        sizes = np.array([len(own) for own in self.members], np.intp)
        return np.concatenate([np.arange(0), *self.members]), sizes.cumsum() - sizes

    def _reduced(self, function: np.ufunc, values: np.ndarray) -> np.ndarray:
        """One of the features' `values` for each region."""
        inside, starts = self._runs
        return function.reduceat(values[inside], starts)

    def table(self) -> pd.DataFrame:
        problem, scores = self.problem, self.clusters.scores
        sizes = self._reduced(np.add, np.ones(problem.data.p, np.intp))
        masses = self._reduced(np.add, np.abs(self.clusters.observed))
        effects = self._reduced(np.add, scores.tests.effects) / sizes
        pvalues: Floats = np.zeros(0)
        bounds: Ints = np.zeros(0, np.intp)
        if self.members:
            statistic, tails = self.clusters.resampled(problem.draws)
            pvalues = run_draws(problem, statistic).adjusted(0, masses)
            bounds = tails.at_least(np.abs(scores.observed), self.members)
        words = ("up", "down") if scores.tests.q == 1 else ("mixed", "mixed")
        columns: dict[str, Any] = {
            "size": sizes,
            "direction": np.where(effects > 0, *words),
            "pvalue": pvalues,
        }
        columns |= {"at_least": bounds, "mass": masses, "effect": effects}
        if not self.along_axis:
            columns["features"] = [", ".join(own) for own in self._names]
        table = pd.DataFrame(self._extents(taken=[*columns, "start", "end", "peak"]) | columns)
        notes = [*problem.layout.notes, *cautions(problem), *_floor_notes(problem, pvalues)]
        notes += [SKEWED] * (scores.ceilings is not None)
        table.attrs = about(problem) | note_attrs(notes) | {"threshold": self.clusters.threshold}
        if (pvalues < problem.draws.floor * (1 - TIE)).any():
            table.attrs |= {"exact": False, "seed": problem.settings.seed}
        return table

    @cached_property
    def _names(self) -> list[list[str]]:
        inside, starts = self._runs
        names = self.problem.data.features.names(inside)
        ends = pairwise([*starts, len(names)])
        return [sorted(names[start:end], key=natural_key) for start, end in ends]

    def _extents(self, taken: list[str]) -> dict[str, Any]:
        """Positions, after the peak's segment; or without any, the first and last names."""
        (inside, starts), placed = self._runs, self.positions
        if placed is None:
            names = self._names
            ends = {"start": [own[0] for own in names], "end": [own[-1] for own in names]}
            return ends | {"peak": self.problem.data.features.names(inside[starts])}
        values, peaks = placed.values[self.columns], inside[starts]
        if (values == values.round()).all() and np.abs(values).max() < 2**53:
            values = values.astype(np.int64)
        segments = {
            f"{name}{'_segment' * (name in taken)}": cells.to_numpy()[self.columns[peaks]]
            for name, cells in placed.segments.items()
        }
        start, end = (self._reduced(function, values) for function in (np.minimum, np.maximum))
        return segments | {"start": start, "end": end, "peak": values[peaks]}


def _scores(problem: Problem) -> Scores:
    """Those of the method, but with equal weights in one sample or in differences within subjects.

    Flips are exact there without weights, which a smooth signal has few dimensions to fit.
    """
    data, scores = problem.data, problem.method.scores(problem.data)
    if scores is None:
        raise InputError(
            f"Regions are made of the features' scores, which {problem.method.name} does not give. "
            "Use adaptive."
        )
    if data.units.one_sample and scores.fit.is_weighted:
        fit, moderated = NullFit.of(data, equal_cov=True), scores.fit.scales is not None
        return replace(scores, fit=fit.moderated(data.levels) if moderated else fit)
    return scores


def _floor_notes(problem: Problem, pvalues: Floats) -> list[Note]:
    draws, least = problem.draws, pvalues.min(initial=1)
    if least < draws.floor * (1 - TIE):
        return [rotation_caution(draws, "Smaller p-values come")]
    if least > draws.floor * (1 + TIE) and (draws.floor <= ALPHA or draws.rotations):
        return []
    if draws.run_out:
        text = f"The arrangements of these samples allow no p-value below {draws.floor:.3g}."
        return [Note(text, "floor" if draws.floor <= ALPHA else "few-arrangements")]
    text = f"No p-value can be below {draws.floor:.3g} with {draws.total - 1:,} resamples."
    return [Note(f"{text} More may give a smaller one.", "floor")]
