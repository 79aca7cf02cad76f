"""P-values by rank. The draws are on the last axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.nulls.statistic import tie_floor


@dataclass(frozen=True, eq=False)
class NullSample:
    """Values (tests, components, draws) in ascending order, and the components' `scales`."""

    ordered: Floats
    scales: Floats

    @classmethod
    def ranking(cls, values: Floats, scales: Floats) -> tuple["NullSample", Ints]:
        """The sample, and for each draw how many are at least as large."""
        total, places = values.shape[-1], _ascending(values)
        ordered = values.take(places)
        counts = np.empty(values.size, dtype=np.int32)
        counts[places] = np.arange(total, 0, -1, dtype=np.int32)
        # A value that ties with the one below it shares the count of the first in their run.
        tied = np.zeros(values.shape, dtype=bool)
        tied[..., 1:] = ordered[..., :-1] >= tie_floor(ordered, scales[:, None])[..., 1:]
        later = np.flatnonzero(tied)
        firsts = np.maximum.accumulate((later - 1) * ~tied.take(later - 1))
        counts[places.take(later)] = counts[places.take(firsts)]
        return cls(ordered, scales), counts.reshape(values.shape)

    @property
    def total(self) -> int:
        return self.ordered.shape[-1]

    def reaching(self, test: int, component: int, values: Floats) -> Ints:
        """How many of a component's draws reach each of these values."""
        ordered = self.ordered[test, component]
        floors = tie_floor(np.asarray(values, ordered.dtype), self.scales[component])
        return self.total - np.searchsorted(ordered, floors)

    def strengths(self, values: Floats, places: Any = None) -> Floats:
        """How far out each value lies, as −log10 of the tail if that fell exponentially.

        It orders evidence that ranks cannot tell apart, and treats all draws alike, so it may break
        ties without harming the level. It is not a p-value. There is a value for each test and
        component, or else for each of these `places` among them.
        """
        tests, components = places or np.indices(values.shape)
        near, far = self.total // 5, max(self.total // 100, min(5, self.total // 10))
        start, end = (self.ordered[tests, components, -1 - above] for above in (near, far))
        width = np.maximum(end - start, np.maximum(1e-3 * self.scales[components], 1e-300))
        slope = max(np.log10((near + 1) / (far + 1)), 0.1) / width
        return (values - start) * slope + np.log10(self.total / (near + 1))


def _ascending(values: Floats) -> Ints:
    """The flat places that sort each row, as `argsort` would find them in twice the time.

    Each value's last bits, which are far below the tolerance of a tie, make room for its place.
    """
    total = values.shape[-1]
    mask = (1 << (total - 1).bit_length()) - 1
    keys = values.astype(np.float64, order="C").view(np.int64)
    keys ^= (keys >> 63) & np.iinfo(np.int64).max  # Whole numbers, in the order of the values.
    keys &= ~mask
    keys |= np.arange(total)
    keys.sort()
    keys &= mask
    keys += np.arange(0, values.size, total).reshape(*values.shape[:-1], 1)
    return keys
