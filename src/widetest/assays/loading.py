"""Loading, the amount of each sample that was measured, where it goes with the tested term."""

import numpy as np

from widetest.assays.association import association
from widetest.assays.kinds import LARGEST_LOG
from widetest.assays.record import Provenance
from widetest.assays.scanning import first_columns, spaced_columns
from widetest.common.arrays import Floats
from widetest.common.notes import Caution, Note
from widetest.kernels.sources import Source

UNCENTRED = (None, "none", "log2", "log-cpm")
FEWEST_FEATURES = 20
# In the spreads of a typical feature. A smaller gap makes few findings of its own.
LEAST_GAP = 0.25


def loading_notes(source: Source, tested: Floats, nuisance: Floats, made: Provenance) -> list[Note]:
    """How far the loading differed, if it was removed; a caution, if it shows and was not."""
    if not tested.size or not np.ptp(tested, axis=0).any():
        return []
    if made.loading is not None:
        found = association(made.loading, tested, nuisance)
        text = (
            f"Before centring, the samples' loading differed by {found.gap:.2f} log2 "
            f"({2 ** min(found.gap, LARGEST_LOG):.2f}-fold) along the tested term. That was "
            "removed, and with it any true change that most features share."
        )
        return [Note(text, "loading-removed")]
    if made.method not in UNCENTRED or made.depth is not None or source.shape[1] < FEWEST_FEATURES:
        return []
    if made.method is None and not _like_log_abundances(first_columns(source, FEWEST_FEATURES)):
        return []
    sample = spaced_columns(source, 2048)
    sample = sample[:, np.isfinite(sample).all(axis=0) & (np.ptp(sample, axis=0) > 0)]
    if sample.shape[1] < FEWEST_FEATURES:
        return []
    found = association(np.median(sample, axis=1), tested, nuisance)
    if found.pvalue >= 0.05 or found.gap < LEAST_GAP * np.median(sample.std(axis=0)):
        return []
    text = (
        f"The samples' medians go with the tested term, and differ by {found.gap:.2g} along it. If "
        "that is loading (more material in some samples), it makes every feature seem to differ. "
        "Unless most features truly move one way, centre the samples with --transform median "
        "(widetest.normalize)."
    )
    return [Caution(text, "loading")]


def _like_log_abundances(values: Floats) -> bool:
    """Small, fractional and far above zero for their spread, unlike scores, signals or counts."""
    values = values[:, np.isfinite(values).all(axis=0)]
    if not values.size or values.max() >= LARGEST_LOG:
        return False
    means, squares = values.sum(axis=0) / len(values), np.vecdot(values.T, values.T) / len(values)
    high = means > 4 * np.sqrt(np.abs(squares - means * means))
    return bool(np.count_nonzero(high) > 0.3 * len(high) and (values % 1).any())
