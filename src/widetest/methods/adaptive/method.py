"""The adaptive test."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from widetest.common.arrays import Ints
from widetest.common.bibliography import cite
from widetest.common.notes import Caution
from widetest.methods.adaptive import cautions
from widetest.methods.adaptive.components import Fits, whole_statistic
from widetest.methods.adaptive.set_forms import is_narrow
from widetest.methods.adaptive.sets import SharedSets
from widetest.methods.adaptive.skewed import skewed_scores, skewed_statistic
from widetest.methods.adaptive.skewness import CONVINCING_SKEW, skew_evidence
from widetest.methods.base import Method, Profile, SetStatistics, check_choice
from widetest.models.data import Data
from widetest.models.null_fit import NullFit
from widetest.models.scores import Scores
from widetest.nulls.statistic import Statistic

COMBINED = (
    "The test computes statistics sensitive to dense, sparse and one-signed effects on the same "
    "resamples, and refers their smallest p-value to its own resampling distribution, after "
    "Tippett (1931) and Westfall and Young (1993)."
)
WEIGHTED = (
    "Features were standardised, and the samples' spreads were allowed to differ, by Welch-type "
    "statistics and by weights fitted under the null hypothesis."
)
UNWEIGHTED = "Features were standardised, and the samples were taken to share one covariance."
MODERATED = "Each feature's variance was moderated by those of the others, after Smyth (2004)."
FOR_SKEW = (
    "features kept their own units, samples were not weighted, and the statistics were discounted, "
    "which makes the p-value approximate."
)


@dataclass(frozen=True)
class Adaptive(Method):
    """Five statistics on one set of resamples, combined by their smallest p-value.

    Three are quadratic forms in the draw (for means: `dense`, `correlated` and `residual`; for a
    response: `global`, `ridge` and `bayes`). `directional` scores the sum of the features, and
    `sparse` the strongest few. Whatever they need of the data is fitted without the tested term,
    so the test is exact for exchangeable groups and symmetric rows. The statistics allow for
    groups that differ in spread.

    `symmetric` concerns one sample and pairs. None looks for skewness and allows for it if it is
    found, True takes the rows to be symmetric, and False always allows for skewness.

    `rotate` continues below the smallest p-value that the arrangements of a few samples allow, by
    random rotations, which assume normal errors. `moderate` steadies each feature's variance by
    the others'; None does so in the feature table, and in the global test of a small study.

    >>> import numpy as np, widetest as wt
    >>> x = np.random.default_rng(0).normal(size=(40, 500))
    >>> wt.two_sample(x[:20], x[20:] + 0.5, n_resamples=999, rng=0).pvalue
    0.001
    """

    symmetric: bool | None = None
    rotate: bool = True
    moderate: bool | None = None

    profile: ClassVar[Profile] = Profile(
        name="adaptive",
        designs=("one", "two", "k", "linear", "logistic", "family", "formula"),
        invariances=("unit", "scale"),
        assumes="independent samples or subjects; exact if they are symmetric or exchangeable",
        finds="dense, sparse and one-signed shifts, also behind correlation or common factors",
        citation="This package; smallest p-value after " + cite("tippett1931", "westfall1993"),
        calibrations=("resampling",),
        unequal_cov=True,
        min_df=1,
        whole_design=True,
        revision=3,
    )

    def __post_init__(self) -> None:
        check_choice(self, "rotate", (False, True))
        for option in ("symmetric", "moderate"):
            if getattr(self, option) is not None:
                check_choice(self, option, (None, True, False))

    @property
    def rotates(self) -> bool:
        return self.rotate

    def _fits(self, data: Data) -> Fits:
        """Kept with the data, since the test, its cautions and its table all need them."""
        return data.remembered(self, lambda: Fits.of(data, self.moderate))

    def _may_be_skewed(self, data: Data) -> bool:
        return data.units.one_sample and not self.symmetric

    def _is_skewed(self, data: Data) -> bool:
        def found() -> bool:
            return bool(skew_evidence(NullFit.of(data).stacked)[0] > CONVINCING_SKEW)

        suspect = self._may_be_skewed(data)
        return suspect and (self.symmetric is False or data.remembered("skewed", found))

    def resampled(self, data: Data) -> Statistic:
        return (
            skewed_statistic(data) if self._is_skewed(data) else whole_statistic(self._fits(data))
        )

    def scores(self, data: Data) -> Scores:
        return skewed_scores(data) if self._is_skewed(data) else self._fits(data).scores

    def _of_skewed_set(self, data: Data, index: Ints) -> Statistic | None:
        own = data.take(index)
        return skewed_statistic(own) if self._is_skewed(own) else None

    def resampled_sets(self, data: Data) -> SetStatistics:
        alone = partial(self._of_skewed_set, data) if self._may_be_skewed(data) else None
        return SharedSets(self._fits(data), alone)

    def cells_of_set(self, data: Data, size: int) -> int:
        n = data.units.design.n
        return size * size + 20 * n if is_narrow(n, size) else 9 * n * n

    def cautions(self, data: Data, paired: bool) -> list[Caution]:
        if data.units.one_sample:
            # Differences of like samples are symmetric, whatever the shape of each.
            unknown = self.symmetric is None and not paired and data.units.combinations is None
            return [cautions.MAYBE_SKEWED] * (unknown and cautions.may_hide_skew(NullFit.of(data)))
        if data.equal_cov or not data.units.design.nuisance.size:
            return []
        fit = self._fits(data).scored
        found = [cautions.OWN_FACTOR] * cautions.has_own_factor(fit)
        return found + [cautions.SKEWED_AND_UNEQUAL] * cautions.is_skewed_and_unequal(fit)

    def description(self, data: Data, once: bool) -> list[str]:
        if self._may_be_skewed(data) and (
            self.symmetric is False or (once and self._is_skewed(data))
        ):
            return [COMBINED, f"To allow for skewness, {FOR_SKEW}"]
        fit = self._fits(data).weighted
        steps = (
            (COMBINED, True),
            (UNWEIGHTED if fit.space.equal_cov else WEIGHTED, True),
            (MODERATED, fit.prior_df > 0),
            (
                f"Wherever the values were clearly skewed, {FOR_SKEW}",
                self._may_be_skewed(data) and not once,
            ),
        )
        return [words for words, taken in steps if taken]
