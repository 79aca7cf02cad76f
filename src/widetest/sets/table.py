"""`feature_sets`: match the sets, run them in batches, and build one table."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from math import log
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from widetest.common.arguments import Contrast, NanPolicy, PerSample, Seed, Sheet, TableLike
from widetest.common.capacity import check_limit
from widetest.common.docstrings import documented
from widetest.common.errors import InputError, counted, listing, warn_input
from widetest.common.notes import Note, note_attrs
from widetest.methods.base import Calibration, Method
from widetest.nulls.adjustment import benjamini_hochberg
from widetest.parallel.batches import Workers, check_workers
from widetest.problems.cautions import table_cautions
from widetest.problems.designs import layout_of
from widetest.problems.prepare import Problem, locating_faults, prepare
from widetest.problems.resampled import rotation_caution
from widetest.problems.settings import check_count, settings_of
from widetest.problems.solve import about
from widetest.sets.description import describe, effect_columns
from widetest.sets.enrichment import CameraSets, check_camera, enrichment_columns
from widetest.sets.matching import Matched, match_sets
from widetest.sets.run import SetRun

if TYPE_CHECKING:
    import pandas as pd


@documented
def feature_sets(
    x: TableLike,
    sets: Mapping[Any, Iterable[Hashable]],
    *,
    groups: str | PerSample | None = None,
    pairs: str | PerSample | None = None,
    response: str | PerSample | None = None,
    covariates: str | PerSample | None = None,
    null: ArrayLike = 0.0,
    contrast: Contrast | None = None,
    family: str | None = None,
    event: str | PerSample | None = None,
    offset: str | PerSample | None = None,
    samples: Sheet | None = None,
    formula: str | None = None,
    term: str | None = None,
    subjects: str | PerSample | None = None,
    transform: TableLike | None = None,
    equal_cov: bool | None = None,
    min_size: int = 5,
    max_size: int | None = None,
    enrichment: str = "resampling",
    order: str = "evidence",
    workers: Workers = None,
    method: str | Method = "adaptive",
    calibration: Calibration | None = None,
    n_resamples: int = 9999,
    rng: Seed = None,
    precise: bool = False,
    nan_policy: NanPolicy = "raise",
) -> "pd.DataFrame":
    """Test each set of features, and adjust for their number.

    The design follows from what is given: nothing (one sample); `groups`, alone or with `pairs`;
    `response`, as in `regression`; or `samples` and `formula`, as in `linear_model`. `covariates`
    go with groups or a response.

    Parameters
    ----------
    sets
        For each set's name, the names of its features or their positions.
    min_size
        Sets with fewer features in the data are skipped.
    max_size
        Sets with more are skipped. None is no limit.
    enrichment
        How to test that a set is more affected than the other features: "resampling", or "camera"
        for limma's values.
    order
        What the rows are sorted by: "evidence" or "enrichment".

    Returns
    -------
    pandas.DataFrame
        A row for each set. ``pvalue`` tests whether anything in it differs. ``fdr`` is Benjamini
        and Hochberg's; ``fwer`` is Westfall and Young's if the method resamples, and otherwise
        Holm's. With ``adaptive``, ``enrichment`` says how much more the set is affected than the
        other features, and ``enrichment_pvalue`` tests that. ``attrs["skipped"]`` maps each set not
        tested to the reason, ``attrs["notes"]`` holds the notes, and ``attrs["cautions"]`` those
        that put a p-value in doubt.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(20, 40))
    >>> x[:10, 30:] += 2
    >>> sets = {"idle": range(30), "changed": range(30, 40)}
    >>> wt.feature_sets(x, sets, groups=["a"] * 10 + ["b"] * 10, n_resamples=999, rng=0).index[0]
    'changed'
    """
    settings = settings_of(method, calibration, n_resamples, rng, precise, nan_policy, equal_cov)
    check_workers(workers)
    check_count(min_size, "min_size")
    if max_size is not None and check_count(max_size, "max_size") < min_size:
        raise InputError(f"max_size ({max_size}) is below min_size ({min_size}). Lower min_size.")
    if settings.method.decision_level is not None:
        raise InputError("Sets need whole p-values, not an early decision. Leave alpha out.")
    _check_enrichment(enrichment, order, settings.method)
    layout = layout_of(
        x,
        groups=groups,
        pairs=pairs,
        response=response,
        covariates=covariates,
        null=null,
        contrast=contrast,
        family=family,
        event=event,
        offset=offset,
        samples=samples,
        formula=formula,
        term=term,
        subjects=subjects,
        transform=transform,
        policy=nan_policy,
    )
    with locating_faults(layout):
        problem = _in_memory(prepare(layout, settings, scan=True))
        matched = match_sets(sets, problem.data.features, min_size, max_size, x)
        by_camera, tested = None, problem.data.features
        if enrichment == "camera":
            check_camera(problem.data)
            before = tested if layout.has_gaps else layout.features
            by_camera = CameraSets.of(matched, tested, before, sets, x)
        table = _table(_tested(problem, matched, workers), matched, by_camera)
    if order == "enrichment":
        table = table.sort_values("enrichment", ascending=False, kind="stable")
    if matched.skipped:
        warn_input(
            f"{counted(len(matched.skipped), 'set')} could not be tested; the table's "
            'attrs["skipped"] gives each reason.'
        )
    return table


def _in_memory(problem: Problem) -> Problem:
    """Sets read scattered columns, for each of which Dask would compute a whole chunk."""
    data = problem.data
    if not data.columns.chunks:
        return problem
    cells = data.n * data.p
    check_limit("max_cells", cells, f"Feature sets need all {cells:,} values in memory")
    return replace(problem, data=replace(data, columns=data.columns.loaded()))


def _check_enrichment(enrichment: Any, order: Any, method: Method) -> None:
    for name, value, choices in (
        ("enrichment", enrichment, ("resampling", "camera")),
        ("order", order, ("evidence", "enrichment")),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f'{name} must be "{choices[0]}" or "{choices[1]}", not {value!r}.')
    if order == "enrichment" and enrichment != "camera" and not method.profile.whole_design:
        raise InputError(
            f'{method.name} gives no enrichment. Use adaptive, or enrichment="camera".'
        )


def _tested(problem: Problem, matched: Matched, workers: Any) -> SetRun:
    """A set that gets no answer joins the skipped ones."""
    run = SetRun.of(problem, matched.columns, workers)
    matched.skipped.update((matched.names[place], why) for place, why in run.refused.items())
    if not run.answers:
        reasons = " ".join(_skipped_notes(matched))
        raise InputError(f"No set could be tested. Check min_size and the method. {reasons}")
    return run


def _by_kind(remarks: Iterable[tuple[Any, Note]], opening: str = "For ") -> list[Note]:
    """One note for all the sets whose remarks are of one kind."""
    kinds: dict[str, tuple[Note, list[Any]]] = {}
    for name, note in remarks:
        kinds.setdefault(note.code, (note, []))[1].append(name)
    return [
        note.reworded(
            f"{opening}{counted(len(names), 'set')} ({listing(names, 2)}): {note.rstrip('.')}."
        )
        for note, names in kinds.values()
    ]


def _skipped_notes(matched: Matched) -> list[Note]:
    """Reasons are errors' messages, so those that differ only in their numbers are of one kind."""
    reasons = (
        (name, Note(why, re.sub(r"[\d,.]+", "", why)[:60])) for name, why in matched.skipped.items()
    )
    return [Note(note, "sets-skipped") for note in _by_kind(reasons, "Skipped ")]


def _table(run: SetRun, matched: Matched, by_camera: CameraSets | None) -> "pd.DataFrame":
    import pandas as pd

    problem, enrichment = run.problem, "camera" if by_camera else "resampling"
    names, sets = (
        [own[place] for place in run.answers] for own in (matched.names, matched.columns)
    )
    shared = problem.method.resampled_sets(problem.data) if run.resampled else None
    scores, pvalues = shared.scores if shared else None, run.column("pvalue")
    rotations = problem.draws.rotations if run.resampled else None
    # First, so that the features' tests are found on its threads and not by `describe`.
    effects = effect_columns(run, sets, scores) if scores else {}
    columns = {
        "size": [len(own) for own in sets],
        "statistic": run.column("statistic"),
        "pvalue": pvalues,
        "log10_pvalue": run.column("log_pvalue") / log(10),
        "fdr": benjamini_hochberg(pvalues),
        "fwer": run.fwer(),
        **describe(problem.data, sets, scores.tests.scores if scores else None),
    }
    if any(run.column("component")):
        columns["component"] = run.column("component")
    if run.resampled:
        columns["strength"] = run.column("strength")
    if run.resampled and (problem.settings.precise or rotations):
        columns["resampled_pvalue"] = run.column("resampled_pvalue")
    if run.resampled and problem.settings.precise:
        columns["log10_standard_error"] = run.column("log_error") / log(10)
    columns |= effects
    if enrichment == "camera" or scores:
        columns |= enrichment_columns(run, sets, by_camera)
    table = pd.DataFrame(columns, index=pd.Index(names, name="set", tupleize_cols=False))
    table = table.iloc[run.order()]
    answers = zip(names, run.answers.values(), strict=True)
    remarks = ((name, note) for name, answer in answers for note in answer.notes)
    notes = [*problem.layout.notes, *matched.notes, *_skipped_notes(matched)]
    rotated = _rotation_cautions(run, enrichment) if rotations else []
    notes += [*table_cautions(problem), *_by_kind(remarks), *rotated, *_floor_notes(run)]
    table.attrs = about(problem) | note_attrs(notes) | {"skipped": matched.skipped}
    if enrichment == "camera" or scores:
        table.attrs["enrichment"] = enrichment
    if run.approximate or rotated:
        table.attrs["exact"] = False
    if rotations:
        table.attrs["seed"] = problem.settings.seed
    return table


def _rotation_cautions(run: SetRun, enrichment: str) -> list[Note]:
    draws, continued = run.problem.draws, {"pvalue": run.column("by_rotation")}
    if enrichment == "resampling":
        continued["enrichment_pvalue"] = run.column("enrichment_pvalue") < draws.floor * (1 - 1e-9)
    where = ", ".join(
        f"{name} in {counted(int(own.sum()), 'set')}"
        for name, own in continued.items()
        if own.any()
    )
    subject = f"Each smaller one ({where}), with what is derived from it, comes"
    return [rotation_caution(draws, subject)] if where else []


def _floor_notes(run: SetRun) -> list[Note]:
    pvalues = run.column("pvalue")[run.column("at_floor")]
    if not len(pvalues):
        return []
    draws = run.problem.draws.rotations or run.problem.draws
    remedy = "" if draws.enumerated else " For smaller p-values use precise=True (--precise)."
    text = (
        f"The p-value of {counted(len(pvalues), 'set')} is the floor, {pvalues.min():.3g}; "
        f"strength breaks the tie, but is no measure of importance.{remedy}"
    )
    return [Note(text, "floor")]
