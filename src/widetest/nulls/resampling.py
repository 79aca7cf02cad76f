"""The one resampling loop: evaluate the draws, rank them, and combine the components.

A single test is a batch of one. Each component's values become p-values by rank, and a draw's
smallest, weighted, is ranked again (Tippett, 1931; Westfall and Young, 1993).

A few samples have few arrangements. A component that leads among them (`Draws.leading_count`) goes
on by rotation, which assumes normal errors; any other keeps its exact p-value.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np

from widetest.common.arrays import Floats, Ints, Mask
from widetest.nulls.discoveries import ALPHA
from widetest.nulls.ranks import NullSample
from widetest.nulls.schemes import Draws
from widetest.nulls.statistic import Statistic, tie_floor
from widetest.parallel.threads import cached_property, thread_map

KEPT_DRAWS = 1 << 17
"""Later draws are ranked among these and then forgotten, so memory does not grow with them."""
RANKED_CELLS = 1 << 17
TIE = 1e-6

Advance = Callable[[float], None]
Kept = TypeVar("Kept")


def no_progress(share: float) -> None:
    pass


@dataclass(frozen=True, eq=False)
class Resampled:
    """Arrays have the tests on their first axis, and any components on their second."""

    draws: Draws
    null: NullSample
    rotations: NullSample | None
    values: Floats
    """Of the first draws, the observed one first."""
    component_counts: Ints
    component_pvalues: Floats
    strengths: Floats
    """They tell apart the components at the floor: see `NullSample.strengths`."""
    smallest: Floats
    """Each draw's smallest weighted p-value, the observed draw first."""
    step_down: tuple[Floats, ...]
    """The same on one scale for all tests, however far out: for the draws, and any rotations."""
    counts: Ints
    """The draws whose `smallest` is at most the observed one, that among them."""
    pvalues: Floats
    stopped_at: int | None = None

    @property
    def observed(self) -> Floats:
        return self.values[..., 0]

    @property
    def resampled_pvalues(self) -> Floats:
        return self.counts / self.draws.total

    @cached_property
    def by_rotation(self) -> Mask:
        return self.pvalues < self.resampled_pvalues

    def adjusted(self, component: int, values: Floats) -> Floats:
        """Family-wise p-values of values whose largest is a component of the first test.

        None is smaller than that component's own, even if the values come from another fit.
        """
        values = np.minimum(values, self.observed[0, component])
        pvalues = self.null.reaching(0, component, values) / self.null.total
        if self.rotations is None:
            return pvalues
        rotated = self.rotations.reaching(0, component, values)
        return continued(pvalues, rotated / self.rotations.total, self.draws)


def continued(pvalues: Floats, rotated: Floats, draws: Draws) -> Floats:
    """Those at the floor of the arrangements go on to their p-values by rotation."""
    return np.where(
        pvalues * draws.total <= draws.leading_count + 0.5, np.minimum(pvalues, rotated), pvalues
    )


def resample(
    statistic: Statistic, draws: Draws, threads: int = 1, advance: Advance = no_progress
) -> Resampled:
    """The answer to a single test. `advance` is told each share of the work when it is done."""
    return resample_tests(statistic, draws, lambda found, first: found, threads, advance)[0]


def resample_tests(
    statistic: Statistic,
    draws: Draws,
    finish: Callable[[Resampled, int], Kept],
    threads: int = 1,
    advance: Advance = no_progress,
) -> list[Kept]:
    """What `finish` keeps of the answers, given a few tests at a time with the first one's number.

    The rest is dropped at once, since the ranks of many tests take more room than their values.
    """
    rotations = draws.rotations if statistic.rotated else None
    share = 1 / (draws.total + (rotations.total if rotations else 0))
    batches = _evaluated(statistic, draws, False, threads, lambda size: advance(size * share))
    kept, rotated = _kept(batches), []
    if rotations:
        rotated = _kept(
            _evaluated(statistic, rotations, True, threads, lambda size: advance(size * share))
        )
        rotated[0][..., 0] = kept[0][..., 0]
    (count, components, _), total = kept[0].shape, sum(batch.shape[2] for batch in kept)
    rotatable = np.broadcast_to(statistic.rotatable, (count, components))
    size = max(RANKED_CELLS // (components * (rotations.total if rotations else total)), 1)
    firsts = range(0, count, size)

    def ranked(first: int) -> Resampled:
        tests = slice(first, first + size)
        values = np.concatenate([batch[tests] for batch in kept], axis=2)
        null, counts = NullSample.ranking(values, statistic.scales)
        found = _combined(statistic, draws, values, null, counts)
        if not rotated:
            return found
        turned = np.concatenate([batch[tests] for batch in rotated], axis=2)
        return _continued(found, statistic, counts, turned, rotatable[tests])

    if total == draws.total:
        return list(_mapped(lambda first: finish(ranked(first), first), firsts, threads))
    found = dict(zip(firsts, _mapped(ranked, firsts, threads), strict=True))
    for later in batches:
        for first, part in found.items():
            found[first] = _extended(part, statistic, later[first : first + size])
    return list(_mapped(lambda first: finish(found[first], first), firsts, threads))


def _mapped(function: Callable, items: range | list, threads: int) -> Iterator:
    return thread_map(function, items, threads) if threads > 1 else map(function, items)


def _evaluated(
    statistic: Statistic, draws: Draws, rotated: bool, threads: int, advance: Advance
) -> Iterator[Floats]:
    batches, observed = draws.batches(), None
    while some := list(islice(batches, 16 * threads)):
        found = _mapped(lambda batch: statistic(batch, rotated), some, threads)
        for batch, values in zip(some, found, strict=True):
            observed = values[..., :1].copy() if observed is None else observed
            if draws.repeats:  # Rounding must not tell them from the observed draw.
                values = np.where(draws.repeats(batch), observed, values)
            advance(len(batch))
            yield values


def _kept(batches: Iterator[Floats]) -> list[Floats]:
    first = next(batches)
    return [first, *islice(batches, KEPT_DRAWS // first.shape[2] - 1)]


def _smallest(statistic: Statistic, pvalues: Floats) -> Floats:
    """Of the components that decide, each over its weight. The earlier one wins a tie."""
    if statistic.weights is None:
        return pvalues.min(axis=1)
    smallest = np.full(pvalues[:, 0].shape, np.inf)
    for place, weight in enumerate(statistic.weights):
        if weight:
            np.minimum(smallest, pvalues[:, place] * ((1 + 3 * TIE * place) / weight), out=smallest)
    return smallest


def _beyond(null: NullSample, values: Floats, pvalues: Floats, first: Mask) -> None:
    """Order the draws that come first, in one component or in one test, by how far out they lie."""
    cells = np.unravel_index(np.flatnonzero(first), first.shape)
    strengths = null.strengths(values[cells], cells[:2])
    excess = np.maximum(strengths + np.log10(pvalues[cells]), 0)
    pvalues[cells] /= (1 + excess) ** 4  # It never underflows, as 10 ** -excess would.


def _combined(
    statistic: Statistic, draws: Draws, values: Floats, null: NullSample, counts: Ints
) -> Resampled:
    pvalues = counts / null.total
    own, single = pvalues[..., 0].copy(), len(statistic.scales) == 1
    # A few arrangements say too little of their tail, and the weights settle their ties.
    plain = _smallest(statistic, pvalues) if draws.run_out else None
    if statistic.weights or single:
        _beyond(null, values, pvalues, counts <= draws.floor_count)
    step_down = _smallest(statistic, pvalues)
    smallest = step_down if plain is None else plain
    reached = np.count_nonzero(smallest <= smallest[:, :1] * (1 + TIE), axis=1)
    reached = counts[:, 0, 0].astype(np.intp) if single else reached
    return Resampled(
        draws,
        null,
        rotations=None,
        values=values,
        component_counts=counts[..., 0].astype(np.intp),
        component_pvalues=own,
        strengths=null.strengths(values[..., 0]),
        smallest=smallest,
        step_down=(step_down,),
        counts=reached,
        pvalues=reached / draws.total,
    )


def _continued(
    found: Resampled, statistic: Statistic, counts: Ints, rotated: Floats, able: Mask
) -> Resampled:
    """With each component that is `able` going on by rotation, in the draws where it leads."""
    rotations, among = NullSample.ranking(rotated, statistic.scales)
    values, pvalues = found.values, counts / found.null.total
    first = (counts <= found.draws.leading_count) & able[..., None]
    for test, place in np.argwhere(first.any(axis=2)):
        cells = test, place, first[test, place]
        reaching = np.maximum(rotations.reaching(test, place, values[cells]), 1)
        pvalues[cells] = np.minimum(pvalues[cells], reaching / rotations.total)
    own, weights = pvalues[..., 0].copy(), np.array(statistic.weights or (1,) * len(able[0]))
    # Bonferroni's bound, or a doubling of a lone statistic: on real data, rotations reject readily.
    bounds = own * (weights.sum() if weights.sum() > 1 else 2) / np.maximum(weights, TIE)
    worthwhile = bounds <= max(found.draws.floor, ALPHA)
    bound = np.where(first[..., 0] & worthwhile & (weights > 0), bounds, 1).min(axis=1)
    of_rotations = np.where(able[..., None], among / rotations.total, 1)
    _beyond(rotations, values, pvalues, first & (pvalues <= 1 / rotations.total))
    _beyond(rotations, rotated, of_rotations, (among == 1) & able[..., None])
    drawn, of_rotations = _smallest(statistic, pvalues), _smallest(statistic, of_rotations)
    of_rotations[:, 0] = drawn[:, 0]
    strengths = rotations.strengths(found.observed)
    return replace(
        found,
        rotations=rotations,
        component_pvalues=own,
        strengths=np.where(first[..., 0], strengths, found.strengths),
        step_down=(drawn, of_rotations),
        pvalues=np.minimum(found.pvalues, bound),
    )


def _extended(found: Resampled, statistic: Statistic, values: Floats) -> Resampled:
    """With a further batch of draws, each ranked as if it were one of those kept."""
    null, total = found.null, found.draws.total
    floors = tie_floor(found.observed, null.scales)
    reaching = found.component_counts + np.count_nonzero(values >= floors[..., None], axis=2)
    counts = reaching[:, 0]
    if len(null.scales) > 1:
        among = np.empty(values.shape)
        for test, place in np.ndindex(values.shape[:2]):
            among[test, place] = null.reaching(test, place, values[test, place])
        pvalues = (among + 1) / null.total
        if statistic.weights is not None:
            _beyond(null, values, pvalues, among == 0)
        reached = _smallest(statistic, pvalues) <= found.smallest[:, :1] * (1 + TIE)
        counts = found.counts + np.count_nonzero(reached, axis=1)
    return replace(
        found,
        component_counts=reaching,
        component_pvalues=reaching / total,
        counts=counts,
        pvalues=counts / total,
    )


def decide(statistic: Statistic, draws: Draws, alpha: float) -> Resampled:
    """Stop as soon as the full run's decision at level `alpha` is certain.

    The p-value is on the same side of `alpha` as the full run's.
    """
    allowed = int(np.floor(alpha * draws.total * (1 + 1e-12)))
    reached, used, first = 0, 0, None
    for values in map(statistic, draws.batches()):
        first = values if first is None else first
        hits = reached + np.cumsum(values[0, 0] >= tie_floor(first[0, 0, 0], statistic.scales[0]))
        seen = used + np.arange(1, len(hits) + 1)
        settled = (hits > allowed) | (hits + draws.total - seen <= allowed)
        last = int(settled.argmax()) if settled.any() else -1
        reached, used = int(hits[last]), int(seen[last])
        if settled.any():
            break
    assert first is not None
    found = _combined(statistic, draws, first, *NullSample.ranking(first, statistic.scales))
    # Enumerated draws are not in random order, so their running share says nothing.
    if reached <= allowed or draws.enumerated:
        reached += draws.total - used
    else:
        draws = replace(draws, n_resamples=used - 1)
    counts = np.array([reached])
    return replace(
        found, draws=draws, counts=counts, pvalues=counts / draws.total, stopped_at=used - 1
    )
