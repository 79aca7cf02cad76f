"""All the sets of one problem, run in batches and adjusted for their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.common.progress import progress
from widetest.nulls.adjustment import StepDown, holm, monotone
from widetest.nulls.resampling import KEPT_DRAWS, continued
from widetest.parallel.batches import run_batches
from widetest.problems.prepare import Problem
from widetest.sets.answers import Answer
from widetest.sets.by_formula import FormulaRunner
from widetest.sets.by_resampling import ResamplingRunner

BATCH_SETS = 64
BATCH_CELLS = 1 << 21
SHARING_SETS = 2048
SHARING_CELLS = 150_000_000
"""Sets that share their features' scores come in large batches, since each scores them anew."""


def _shares_scores(problem: Problem) -> bool:
    return problem.method.cells_of_set(problem.data, 1) > 0


def plan_batches(problem: Problem, sets: Sequence[Ints]) -> list[list[int]]:
    """Sets of like size together, in bounded batches that do not depend on the workers."""
    n, total = problem.data.n, 0
    if problem.calibration == "resampling":
        total = sum(min(d.total, KEPT_DRAWS) for d in (problem.draws, problem.draws.rotations) if d)
    sharing = _shares_scores(problem)
    most, room = (SHARING_SETS, SHARING_CELLS) if sharing else (BATCH_SETS, BATCH_CELLS)
    most = 8 if problem.settings.precise and not sharing else most
    batches: list[list[int]] = []
    used = 0
    for index in sorted(range(len(sets)), key=lambda index: -len(sets[index])):
        size = len(sets[index])
        cells = max(3 * total or n * n, size * n)
        if sharing:
            cells = 10 * total + problem.method.cells_of_set(problem.data, size)
        if not batches or len(batches[-1]) >= most or used + cells > room:
            batches.append([])
            used = 0
        batches[-1].append(index)
        used += cells
    return batches


@dataclass(frozen=True, eq=False)
class SetRun:
    """`answers` and the reasons that others were `refused` go by the sets' places, in order."""

    problem: Problem
    answers: dict[int, Answer]
    refused: dict[int, str]
    drawn: StepDown
    rotated: StepDown
    approximate: bool
    threads: int

    @classmethod
    def of(cls, problem: Problem, sets: Sequence[Ints], workers: Any) -> "SetRun":
        plan = plan_batches(problem, sets)
        batches = [[sets[index] for index in batch] for batch in plan]
        found: dict[int, Answer | str] = {}
        drawn, rotated, approximate = StepDown(), StepDown(), False
        # Threads can share the features' scores, which processes would each compute again.
        threaded = _shares_scores(problem) and (workers is None or isinstance(workers, Integral))
        threads = int(workers or 1) if threaded else 1
        with progress("Testing sets", len(sets)) as advance:
            resampled = problem.calibration == "resampling"
            runner: Any = ResamplingRunner(problem) if resampled else FormulaRunner(problem)
            if threaded:
                runner, workers = ResamplingRunner(problem, threads, advance), None
            finished = run_batches(type(runner).run, runner, batches, workers)
            for batch, answers in zip(plan, finished, strict=True):
                found.update(zip(batch, answers.each, strict=True))
                drawn.add(answers.drawn)
                rotated.add(answers.rotated)
                approximate |= answers.approximate
                advance(0 if threaded else len(batch))
        ordered = sorted(found.items())
        answered = {place: each for place, each in ordered if isinstance(each, Answer)}
        refused = {place: each for place, each in ordered if isinstance(each, str)}
        return cls(problem, answered, refused, drawn, rotated, approximate, threads)

    @property
    def resampled(self) -> bool:
        return self.problem.calibration == "resampling"

    def column(self, field: str) -> np.ndarray:
        return np.array([getattr(answer, field) for answer in self.answers.values()])

    def order(self) -> Ints:
        """From the strongest evidence down."""
        return np.lexsort((self.column("rank"), self.column("log_pvalue")))

    def fwer(self) -> Floats:
        pvalues, ranks = self.column("pvalue"), self.column("rank")
        if not self.resampled:
            return holm(pvalues)
        adjusted = self.drawn.adjusted(ranks)
        if self.rotated.parts:
            adjusted = continued(adjusted, self.rotated.adjusted(ranks), self.problem.draws)
        return monotone(np.maximum(adjusted, pvalues), np.argsort(ranks))
