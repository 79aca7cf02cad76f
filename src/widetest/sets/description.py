"""Which way each set's features move, how far, and which of them move most."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.projector import Projector
from widetest.models.data import Data
from widetest.models.effect_size import explained_shares
from widetest.models.scores import Scores
from widetest.nulls.discoveries import ALPHA
from widetest.parallel.threads import in_parallel
from widetest.sets.run import SetRun

TOP_FEATURES = 3


def describe(data: Data, sets: Sequence[Ints], observed: Floats | None) -> dict[str, Any]:
    """Columns of the result table. A term of several columns has no direction."""
    union, places = np.unique(np.concatenate(sets), return_inverse=True)
    used = data.take(union)
    scores = correlations(used) if observed is None else observed[union]
    sizes = np.array([len(columns) for columns in sets])
    starts = sizes.cumsum() - sizes
    # Sorting by set and then by strength puts each set's strongest features at its start.
    order = np.argsort(-np.abs(scores), kind="stable")
    keys = np.repeat(np.arange(len(sets)), sizes) * len(union) + np.argsort(order)[places]
    ranked = order[np.sort(keys) % len(union)]
    names = np.array(used.features.names(np.arange(len(union))), dtype=object)[ranked]

    def first(counts: Ints) -> list[str]:
        return [", ".join(names[a : a + count]) for a, count in zip(starts, counts, strict=True)]

    direction: Any = "mixed"
    if data.design.q == 1:
        net = np.add.reduceat(scores[places], starts)
        total = np.add.reduceat(np.abs(scores[places]), starts)
        direction = np.select([3 * net > total, 3 * net < -total], ["up", "down"], "mixed")
    columns = {"direction": direction, "top_features": first(np.minimum(sizes, TOP_FEATURES))}
    if observed is not None:
        excess = np.abs(scores[ranked]) - np.abs(observed).mean()
        columns["leading_features"] = first(_leading(excess, starts, sizes))
    return columns


def _leading(excess: Floats, starts: Ints, sizes: Ints) -> Ints:
    """How many of each set's strongest features stand out most together: by their sum over √k."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    counts, sums = np.arange(len(excess)) - starts[owners] + 1, excess.cumsum()
    heights = (sums - (sums - excess)[starts][owners]) / np.sqrt(counts)
    highest = heights == np.maximum.reduceat(heights, starts)[owners]
    return np.minimum.reduceat(np.where(highest, counts, len(excess)), starts)


def correlations(data: Data) -> Floats:
    """Each feature's partial correlation with the tested term. It orders them as t does."""
    design, found = data.design, []
    for _, block in data.columns.blocks():
        rows = Projector(design.nuisance)(np.ascontiguousarray(block.T))
        along, total = rows @ design.directions, np.vecdot(rows, rows)
        total[total <= 1e-24 * np.einsum("ij,ij->j", block, block)] = np.inf
        found.append(np.copysign(np.sqrt(np.vecdot(along, along) / total), along[:, 0]))
    return np.concatenate(found)


def effect_columns(run: SetRun, sets: Sequence[Ints], scores: Scores) -> dict[str, Any]:
    columns, design = run.problem.data.columns, run.problem.data.design
    model = design.directions, design.nuisance, design.intercept
    tails, shares, effects = in_parallel(
        lambda: scores.tails(run.problem.draws),
        lambda: explained_shares(columns, *model, sets, design.subjects, False),
        lambda: scores.tests.effects,
        count=run.threads,
    )
    bounds = scores.at_least(tails, sets)
    sizes = np.array([len(members) for members in sets])
    return {
        "effect_size": shares.effect_size,
        "at_least": np.where(run.column("pvalue") <= ALPHA, bounds, 0),
        "shift": np.add.reduceat(effects[np.concatenate(sets)], sizes.cumsum() - sizes) / sizes,
    }
