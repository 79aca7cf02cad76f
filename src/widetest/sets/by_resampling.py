"""A batch of sets over shared draws: together where the method allows, otherwise one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from math import exp, log

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.errors import InputError
from widetest.common.notes import Note
from widetest.methods.base import SetStatistics
from widetest.models.feature_tests import SMALLEST
from widetest.nulls.adjustment import exceedances
from widetest.nulls.resampling import TIE, Advance, Resampled, no_progress, resample_tests
from widetest.nulls.splitting import CHAINS, deep_tail
from widetest.nulls.statistic import Statistic
from widetest.parallel.threads import one_thread
from widetest.problems.cautions import set_cautions
from widetest.problems.prepare import Problem, locating_faults
from widetest.sets.answers import Answer, Answers

SHARED_CHAINS = 192
"""Thousands of sets may need their tails followed. Those that share a fit differ from their single
tests anyway, so fewer chains serve them."""


@dataclass(frozen=True, eq=False)
class ResamplingRunner:
    """What every batch shares. Each worker builds its caches once.

    `advance` is told how many sets' worth of work has been done.
    """

    problem: Problem
    threads: int = 1
    advance: Advance = no_progress

    @cached_property
    def shared(self) -> SetStatistics | None:
        return self.problem.method.resampled_sets(self.problem.data)

    def run(self, sets: Sequence[Ints]) -> Answers:
        with locating_faults(self.problem.layout):
            cautions = set_cautions(self.problem, sets)
            if self.shared is None:
                return sum(map(self._alone, sets, cautions), Answers())
            statistic, notes = self.shared.statistic(sets, self.threads)
            return self._answers(statistic, [a + b for a, b in zip(notes, cautions, strict=True)])

    def _alone(self, columns: Ints, cautions: tuple[Note, ...]) -> Answers:
        try:
            statistic = self.problem.method.resampled(self.problem.data.take(columns))
            return self._answers(statistic, [statistic.notes + cautions])
        except InputError as error:
            return Answers([str(error)])

    def _answers(self, statistic: Statistic, notes: list[tuple[Note, ...]]) -> Answers:
        drawing = 0.1 if self.problem.settings.precise else 0.9

        def advance(share: float) -> None:
            self.advance(share * drawing * len(notes))

        def finish(part: Resampled, first: int) -> tuple[list[Answer], tuple[Floats, ...]]:
            rows = range(len(part.counts))
            each = [self._answer(statistic, part, row, first + row, notes) for row in rows]
            self.advance((1 - drawing) * len(each))
            return each, tuple(map(np.log, part.step_down))

        parts = resample_tests(statistic, self.problem.draws, finish, self.threads, advance)
        each, ranks = zip(*parts, strict=True)
        drawn, *rotated = (exceedances(chain(*own)) for own in zip(*ranks, strict=True))
        return Answers(list(chain(*each)), [drawn], rotated, statistic.approximate)

    def _answer(
        self, statistic: Statistic, found: Resampled, row: int, test: int, notes: Sequence[tuple]
    ) -> Answer:
        pvalues, strengths = found.component_pvalues[row].tolist(), found.strengths[row].tolist()
        weights = statistic.weights or (1,) * len(pvalues)
        deciding = [place for place, weight in enumerate(weights) if weight]
        best = min(deciding, key=lambda place: (pvalues[place], -strengths[place]))
        pvalue, rotated = float(found.pvalues[row]), bool(found.by_rotation[row])
        if found.rotations is not None:
            at_floor = rotated and pvalues[best] <= 1 / found.rotations.total
        else:
            smallest = found.smallest[row]
            least = smallest[0] <= smallest.min() * (1 + TIE)
            at_floor = bool(least) if found.draws.enumerated else found.counts[row] == 1
        answer = Answer(
            pvalues[best] if statistic.components else float(found.observed[row, 0]),
            log(pvalue),
            pvalue,
            notes[test],
            resampled_pvalue=float(found.counts[row] / found.draws.total),
            by_rotation=rotated,
            at_floor=at_floor,
            rank=float(np.log(found.step_down[0][row, 0])),
            strength=max(0, *(strengths[place] for place in deciding)),
            component=statistic.components[best] if statistic.components else "",
            standardised_score=float(found.observed[row, -1]),
            enrichment_pvalue=pvalues[-1],
        )
        if not self.problem.settings.precise:
            return answer
        with one_thread():  # A chain's path follows the rounding, which workers must not change.
            deep = deep_tail(statistic, found, row, test, SHARED_CHAINS if self.shared else CHAINS)
        if not deep:
            return answer
        return replace(
            answer,
            log_pvalue=deep.log_pvalue,
            pvalue=max(exp(deep.log_pvalue), SMALLEST),
            log_error=deep.standard_error,
            at_floor=False,
        )
