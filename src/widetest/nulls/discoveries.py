"""A lower bound on the number of features that differ, for all sets of them at once.

In each draw, the number of scores that reach a threshold is compared with the number expected.
Their largest ratio over the thresholds is calibrated by the draws, so the bound adapts to the
features' correlation (Blanchard, Neuvial and Roquain, 2020).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from widetest.common.arrays import Floats, Ints

STEP, STEPS = 1 / 32, 256
"""The thresholds are 0, STEP, 2·STEP and so on."""
ALPHA = 0.05


def _steps(scores: Floats) -> Ints:
    return np.minimum(scores * (1 / STEP), STEPS - 1).astype(np.int32)


def tally(histograms: Ints, draws: Ints, scores: Floats) -> None:
    """Count each score in its draw's row of the `histograms` (draws, STEPS)."""
    np.add.at(histograms.reshape(-1), (_steps(scores) + STEPS * draws).ravel(), 1)


@dataclass(frozen=True, eq=False)
class Tails:
    """`histograms` (draws, thresholds) count the scores from each threshold up to the next.

    A score is the root of a χ² on `df` degrees of freedom, less √df − 1. A `least_ratio` of
    the number of features over ALPHA keeps the bound at or below Simes'.
    """

    histograms: Ints
    df: int
    least_ratio: float = 0.0

    def _allowed(self) -> Floats:
        """The most features with no effect that reach each threshold, with 95% confidence."""
        expected = chdtrc(self.df, (STEP * np.arange(STEPS) + np.sqrt(self.df) - 1) ** 2)
        reaching = self.histograms[:, ::-1].cumsum(axis=1)[:, ::-1]
        ratios = np.sort((reaching / expected).max(axis=1))
        ratio = max(ratios[-1 - int(ALPHA * len(ratios))], self.least_ratio)
        return np.floor(ratio * expected * (1 + 1e-9))

    def at_least(self, scores: Floats, sets: Sequence[Ints] | None = None) -> Ints:
        """From the observed scores, the bound for each set, or for all the features."""
        sets = [np.arange(len(scores))] if sets is None else sets
        sizes = np.array([len(members) for members in sets])
        starts, owners = sizes.cumsum() - sizes, np.repeat(np.arange(len(sets)), sizes)
        keys = np.sort(owners * STEPS + _steps(scores)[np.concatenate(sets)])
        reaching = (starts + sizes)[owners] - np.arange(len(keys))
        bounds = np.maximum.reduceat(reaching - self._allowed()[keys % STEPS], starts)
        return np.maximum(bounds, 0).astype(np.intp)
