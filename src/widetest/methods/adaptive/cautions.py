"""Data on which the adaptive test is known to reject too often."""

import numpy as np

from widetest.common.notes import Caution
from widetest.kernels.projector import Hollow, Projector
from widetest.methods.adaptive.skewness import CONVINCING_SKEW, skew_evidence
from widetest.models.null_fit import NullFit

ROWS_TO_SEE_SKEW, ROWS_TO_OUTGROW_SKEW, HINT_OF_SKEW = 12, 40, 1.0
SMALL_GROUP, LARGEST_CHECK, MORE_ALIKE = 12, 1024, 2.0
NOTED_LOG_VARIANCE, NOTED_SKEW = 0.5, 1.5

MAYBE_SKEWED = Caution(
    "This p-value takes each feature to be symmetric about its mean, and these few samples cannot "
    "rule out skewness, which would make it too small. If the features may be skewed, transform "
    "them or use Adaptive(symmetric=False) (--option symmetric=false).",
    "maybe-skewed",
)
OWN_FACTOR = Caution(
    "The features are more strongly correlated in a small group than in the other samples. The "
    "p-value is sound for the hypothesis that the groups are alike in every way, but may be too "
    "small for equal means alone.",
    "unequal-correlation",
)
SKEWED_AND_UNEQUAL = Caution(
    "The features are strongly skewed and the groups differ in spread. The p-value is sound for "
    "the hypothesis that the groups are alike in every way, but may be too small for equal means "
    "alone. A transform such as the logarithm usually helps.",
    "skewed-and-unequal",
)


def may_hide_skew(fit: NullFit) -> bool:
    """Whether one sample may be skewed, although it does not show that convincingly."""
    if fit.space.n >= ROWS_TO_OUTGROW_SKEW:
        return False
    evidence = skew_evidence(fit.stacked)[0]
    suspect = fit.space.n < ROWS_TO_SEE_SKEW or evidence > HINT_OF_SKEW
    return bool(suspect and evidence <= CONVINCING_SKEW)


def has_own_factor(fit: NullFit) -> bool:
    """Whether a shuffled term is carried by a few samples, whose residuals are more alike or more
    opposed than the others' are."""
    space, tested = fit.space, fit.space.observed.vectors[:, 0].astype(np.float64)
    few = space.effective_size < min(SMALL_GROUP, 0.75 * space.units.involved.sum())
    if space.units.strata is None or not few or space.n > LARGEST_CHECK:
        return False
    full = Projector(np.hstack([space.projector.basis, tested.T]))
    squares = Hollow(full, None).of(full.both_sides(fit.gram)) ** 2
    room = np.outer(full.left, full.left) * (1 - np.eye(space.n))
    shares = (tested * tested).mean(axis=0)
    own, expected = shares @ squares @ shares * room.sum(), shares @ room @ shares * squares.sum()
    return bool(own > MORE_ALIKE * expected + 1e-12)


def is_skewed_and_unequal(fit: NullFit) -> bool:
    """Whether the samples that carry the term are noisier, and the features strongly skewed."""
    space, full = fit.space, Projector(fit.space.observed.vectors[:, 0].T.astype(np.float64))
    lengths, skews, count = np.zeros(space.n), 0.0, 0
    for rows in map(full, fit.blocks()):
        squares = rows * rows
        sizes = squares.sum(axis=1)
        skews += (np.vecdot(squares, rows) ** 2 / np.maximum(sizes, 1e-10) ** 3).sum()
        lengths, count = lengths + squares.sum(axis=0), count + int(np.count_nonzero(sizes))
    logs = np.log(lengths / space.roots**2 + 1e-3 * lengths.mean() + 1e-300)
    noisier = space.observed.shares[0] @ (logs - logs.mean()) > NOTED_LOG_VARIANCE
    return bool(noisier and space.n * skews / max(count, 1) - 6 / (space.n + 6) > NOTED_SKEW**2)
