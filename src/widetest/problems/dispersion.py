"""Whether groups differ in spread: Anderson's (2006) test on the distances to their centres."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.distances import gower
from widetest.models.design import Design
from widetest.models.formula.variables import cells_of, is_categorical
from widetest.models.residual_space import ResidualSpace
from widetest.models.units import Units
from widetest.nulls.resampling import resample
from widetest.nulls.statistic import Statistic
from widetest.problems.layout import Layout
from widetest.problems.settings import Settings

# Two samples are equally far from their centre, so they say nothing of how that distance varies.
FEWEST_SUBJECTS = 3


def compared_groups(layout: Layout) -> dict[str, Ints]:
    """The rows of each level or cell that the hypothesis involves. A number has no groups."""
    groups, term = layout.groups, layout.term
    if not groups and term and is_categorical(term.target):
        cells = cells_of(term.target)
        groups = {str(x): np.flatnonzero(cells.codes == at) for at, x in enumerate(cells.levels)}
    contrast = term.contrast if term else layout.contrast
    if contrast is None:
        return groups
    used = np.abs(contrast).sum(axis=0)
    return {name: rows for (name, rows), keep in zip(groups.items(), used, strict=True) if keep}


@dataclass(frozen=True, eq=False)
class Dispersion:
    """One group's distances `to_centre`, and its `variance` estimated without bias.

    The centre is fitted to the same samples, so those distances are too short and too alike, the
    more so in a small group. The `pseudovalues` undo both, as a jackknife over subjects would.
    """

    to_centre: Floats
    variance: float
    pseudovalues: Floats

    @classmethod
    def of(cls, squares: Floats, subjects: Ints) -> "Dispersion":
        """From the squared distances within a group."""
        # A distance that is not Euclidean can leave a square below zero; vegan takes it as zero.
        to_centre = np.sqrt(np.maximum(gower(squares).diagonal(), 0))
        variance = float(squares[subjects != subjects[:, None]].mean() / 2)
        if not variance:
            return cls(to_centre, variance, to_centre)
        count, mean = len(np.unique(subjects)), to_centre.mean()
        widened = mean + (to_centre - mean) * (count - 1) / (count - 2)
        return cls(to_centre, variance, widened * np.sqrt(2 * variance / squares.mean()))


def dispersions(squares: Floats, layout: Layout) -> tuple[dict[str, Ints], list[list[Dispersion]]]:
    """The rows of the groups that are large enough, and for each distance their dispersions."""
    subjects = layout.design.subjects
    subjects = np.arange(layout.design.n) if subjects is None else subjects
    groups = {
        name: rows
        for name, rows in compared_groups(layout).items()
        if len(set(subjects[rows])) >= FEWEST_SUBJECTS
    }
    return groups, [
        [Dispersion.of(own[np.ix_(rows, rows)], subjects[rows]) for rows in groups.values()]
        for own in squares
    ]


def dispersion_f(groups: list[Dispersion]) -> float | None:
    """The analysis of variance of the distances, unless they are all equal within each group."""
    every = np.concatenate([group.to_centre for group in groups])
    within = sum(group.to_centre.var() * len(group.to_centre) for group in groups)
    if within <= 1e-14 * (every @ every):
        return None
    between = every.var() * len(every) - within
    return float(max(between, 0) / (len(groups) - 1) / (within / (len(every) - len(groups))))


def dispersion_pvalues(
    groups: dict[str, Ints], spreads: dict[str, list[Dispersion]], of: Design, settings: Settings
) -> dict[str, float]:
    """Each distance's, from the draws that any test of these groups and subjects would have."""
    design = Design.of_groups(tuple(map(len, groups.values())))
    if of.subjects is not None:
        subjects = of.subjects[np.concatenate(list(groups.values()))]
        design = replace(design, subjects=np.unique(subjects, return_inverse=True)[1])
    units = Units.of(design)
    if units.design.df < 1:
        return {}
    space = ResidualSpace.unweighted(units)
    values = np.array([np.concatenate([x.pseudovalues for x in own]) for own in spreads.values()])
    residuals = space.projector(units.rows(values.T).T)
    residuals /= np.linalg.norm(values, axis=1, keepdims=True)

    def explained(draws: np.ndarray, rotated: bool = False) -> Floats:
        return np.square(space.directions(draws, rotated).along(residuals)).sum(axis=1).T

    scale, rotated = np.square(residuals).sum(axis=1) + 1e-20, partial(explained, rotated=True)
    draws = units.draws(settings.n_resamples, settings.seed, settings.method.rotates)
    found = resample(Statistic(explained, scale, tuple(spreads), rotated=rotated), draws)
    return dict(zip(spreads, found.component_pvalues[0].tolist(), strict=True))


def variance_due_to_spread(groups: list[Dispersion]) -> float:
    """The most variance between the groups' centres that their spreads alone would account for.

    Most distances move the centre of a group that only spreads out. But a tight group that lies
    within a loose one is no farther from the loose one's samples than they are from each other,
    so the squared distance between the two centres is at most the difference of their variances.
    """
    sizes = np.array([len(group.to_centre) for group in groups])
    shares, variances = sizes / sizes.sum(), np.array([group.variance for group in groups])
    return float(shares @ np.abs(variances - variances[:, None]) @ shares / 2)
