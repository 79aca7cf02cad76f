"""What is resampled: the signs of rows, the order of labels, or the axes of the residuals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import exp, gcd, inf, lgamma, log

import numpy as np

from widetest.common.arrays import Ints, Mask

BATCH_DRAWS = 1024
BATCH_CELLS = 1 << 22
MANY_REPEATS = 5  # Among random draws, these show a floor that more draws would not lower.
FEW_ARRANGEMENTS = 100
LEAST_ROTATIONS, MOST_ROTATIONS = 999, 99_999


def _random_words(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.integers(0, 1 << 64, size=shape, dtype=np.uint64)


class Scheme(ABC):
    observed: np.ndarray
    """The draw that leaves the data as they are."""
    useful_steps = 1.0
    """The share of the `neighbours` within a tail that are far enough to count as a move."""

    @property
    @abstractmethod
    def log_count(self) -> float:
        """The log of the number of distinct, equally likely draws."""

    @abstractmethod
    def numbered(self, numbers: Ints) -> np.ndarray:
        """The draws with these places in the full list; the observed one is number 0."""

    @abstractmethod
    def random(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def neighbours(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each draw after one small random change, as likely as the change back."""

    def count_up_to(self, most: int) -> int | None:
        """The number of draws, if it is at most `most`."""
        if self.log_count > log(most) + 1:
            return None
        count = round(exp(self.log_count))
        return count if count <= most else None


class SignFlips(Scheme):
    """Draws are rows of ±1. Statistics must agree on ε and −ε, which count as one draw."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.observed = np.ones(n)

    @property
    def log_count(self) -> float:
        return (self.n - 1) * log(2)

    def numbered(self, numbers: Ints) -> np.ndarray:
        return 1.0 - 2.0 * (numbers[:, None] >> np.arange(self.n) & 1)

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        words = _random_words(rng, (count, -(-self.n // 64))).astype("<u8", copy=False)
        bits = np.unpackbits(words.view(np.uint8), axis=1, count=self.n).view(np.int8)
        return (1 - 2 * bits).astype(np.float64)

    def neighbours(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moved, rows = draws.copy(), np.arange(len(draws))
        # Changing two signs at times lets a draw leave a state whose every single flip is refused.
        moved[rows, rng.integers(self.n, size=len(rows))] *= -1
        twice = rows[rng.random(len(rows)) < 0.5]
        moved[twice, rng.integers(self.n, size=len(twice))] *= -1
        return moved


class Shuffles(Scheme):
    """Draws are rearrangements of a vector of small whole numbers."""

    def __init__(self, observed: Ints) -> None:
        self.observed = observed.astype(np.int64)

    @cached_property
    def _classes(self) -> tuple[Ints, Ints]:
        return np.unique(self.observed, return_counts=True)

    @cached_property
    def log_count(self) -> float:
        return lgamma(len(self.observed) + 1) - sum(lgamma(n + 1) for n in self._classes[1])

    def numbered(self, numbers: Ints) -> np.ndarray:
        values, counts = self._classes
        n, rows = len(self.observed), np.arange(len(numbers))
        left = np.tile(counts, (len(numbers), 1))
        ways = np.full(len(numbers), round(exp(self.log_count)))
        draws = np.empty((len(numbers), n), dtype=np.int64)
        for filled, place in enumerate(np.argsort(self.observed, kind="stable")):
            ways_by_class = ways[:, None] * left // (n - filled)
            ends = ways_by_class.cumsum(axis=1)
            chosen = (ends <= numbers[:, None]).sum(axis=1)
            ways = ways_by_class[rows, chosen]
            numbers = numbers - (ends[rows, chosen] - ways)
            left[rows, chosen] -= 1
            draws[:, place] = values[chosen]
        return draws

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        # Sorting random keys that carry the labels in their low bits beats shuffling row by row.
        mask = (1 << int(self.observed.max()).bit_length()) - 1
        keys = _random_words(rng, (count, len(self.observed))).view(np.int64)
        keys &= ~mask
        keys |= self.observed
        keys.sort(axis=1)
        keys &= mask
        return keys

    def neighbours(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moved, rows = draws.copy(), np.arange(len(draws))
        first, second = rng.integers(draws.shape[1], size=(2, len(rows)))
        # Swapping equal labels wastes a step. Both places are drawn again, to stay symmetric.
        for _ in range(3):
            idle = rows[draws[rows, first] == draws[rows, second]]
            first[idle], second[idle] = rng.integers(draws.shape[1], size=(2, len(idle)))
        moved[rows, first], moved[rows, second] = draws[rows, second], draws[rows, first]
        return moved


class StratifiedShuffles(Scheme):
    """Draws are rearrangements of small whole numbers, each within its stratum."""

    def __init__(self, observed: Ints, strata: Ints) -> None:
        self.observed, self.strata = observed.astype(np.int64), strata
        self.order = np.argsort(strata, kind="stable")
        self.sizes = np.bincount(strata)
        self.starts = self.sizes.cumsum() - self.sizes
        self.members = np.split(self.order, self.starts[1:])
        self.parts = [Shuffles(self.observed[rows]) for rows in self.members]

    @cached_property
    def log_count(self) -> float:
        return sum(part.log_count for part in self.parts)

    def numbered(self, numbers: Ints) -> np.ndarray:
        draws = np.empty((len(numbers), len(self.observed)), dtype=np.int64)
        for rows, part in zip(self.members, self.parts, strict=True):
            numbers, own = np.divmod(numbers, round(exp(part.log_count)))
            draws[:, rows] = part.numbered(own)
        return draws

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        draws = np.empty((count, len(self.observed)), dtype=np.int64)
        for rows, part in zip(self.members, self.parts, strict=True):
            draws[:, rows] = part.random(count, rng)
        return draws

    def neighbours(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        moved, rows = draws.copy(), np.arange(len(draws))
        first = rng.integers(draws.shape[1], size=len(rows))
        strata = self.strata[first]
        second = self.order[self.starts[strata] + rng.integers(self.sizes[strata])]
        moved[rows, first], moved[rows, second] = draws[rows, second], draws[rows, first]
        return moved


class Rotations(Scheme):
    """Draws are q×n normal matrices, flattened, whose rows span a uniformly random subspace.

    They are exact for normal errors (Langsrud, 2005). None of them is the observed draw, whose
    place the first axes hold.
    """

    useful_steps = 0.05

    def __init__(self, n: int, q: int) -> None:
        self.q, self.observed = q, np.eye(q, n).ravel()

    @property
    def log_count(self) -> float:
        return inf

    def numbered(self, numbers: Ints) -> np.ndarray:
        raise NotImplementedError("Rotations cannot be listed.")

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((count, len(self.observed)))

    def neighbours(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Steps of all sizes, since the region that a deep tail leaves can be very narrow.
        angles = np.exp(-6 * rng.random((len(draws), 1)))
        return np.cos(angles) * draws + np.sin(angles) * self.random(len(draws), rng)


@dataclass(frozen=True)
class Draws:
    """The draws of one test: all of them if `n_resamples` allows, otherwise a random sample.

    `repeats` tells which draws of a batch test what the observed one does, if any but it may.
    `continuation` is the scheme that may go on where these run out. Each draw becomes so many
    `columns` over the samples, which a batch must leave room for.
    """

    scheme: Scheme
    n_resamples: int
    seed: int
    repeats: Callable[[np.ndarray], Mask] | None = None
    continuation: Rotations | None = None
    columns: int = 1

    @cached_property
    def enumerated(self) -> bool:
        return self.scheme.count_up_to(self.n_resamples) is not None

    @cached_property
    def total(self) -> int:
        """How many there are, the observed one included."""
        return self.scheme.count_up_to(self.n_resamples) or self.n_resamples + 1

    @cached_property
    def floor_count(self) -> int:
        """The count of an observed arrangement that beats all others."""
        return (
            sum(int(self.repeats(batch).sum()) for batch in self.batches()) if self.repeats else 1
        )

    @property
    def floor(self) -> float:
        return self.floor_count / self.total

    @property
    def leading_count(self) -> int:
        """The largest count at which a component goes on by rotation: that of coming first.

        With several tested columns, every arrangement that keeps one affected group together does
        about as well as the observed one, so the first fortieth go on. A twentieth rejects
        0.085 of true nulls on real rows.
        """
        several = self.continuation is not None and self.continuation.q > 1
        return max(self.floor_count, self.total // 40 if several else 1)

    @property
    def run_out(self) -> bool:
        """Whether the floor is set by the design, and not by the number of draws."""
        nearly_all = self.scheme.count_up_to(2 * self.n_resamples) is not None
        return nearly_all or self.floor_count >= MANY_REPEATS

    @cached_property
    def rotations(self) -> "Draws | None":
        """Where the draws run out, unless they go as far already as rotations would."""
        if self.continuation and self.total <= MOST_ROTATIONS + 1 and self.run_out:
            return Draws(
                self.continuation,
                min(max(self.n_resamples, LEAST_ROTATIONS), MOST_ROTATIONS),
                self.seed,
            )
        return None

    @property
    def are_few(self) -> bool:
        """Too few to calibrate a bound over many features, which is left to the rotations."""
        return self.rotations is not None and self.floor > 1 / FEW_ARRANGEMENTS

    @cached_property
    def _stride(self) -> int:
        """Listed draws come in a scattered order, so that the first few stand for them all."""
        stride = round(0.618 * self.total)
        while gcd(stride, self.total) > 1:
            stride += 1
        return stride

    def batches(self) -> Iterator[np.ndarray]:
        """The same draws on every call, in bounded batches, the observed one first."""
        size = max(
            2, min(BATCH_DRAWS, BATCH_CELLS // (len(self.scheme.observed) * (4 * self.columns - 3)))
        )
        rng = np.random.default_rng(self.seed)
        for start in range(0, self.total, size):
            stop = min(start + size, self.total)
            if self.enumerated:
                yield self.scheme.numbered(np.arange(start, stop) * self._stride % self.total)
                continue
            batch = self.scheme.random(stop - start, rng)
            if start == 0:
                batch[0] = self.scheme.observed
            yield batch
