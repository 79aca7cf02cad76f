"""Rejection rates of methods in scenarios."""

import os
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from widetest.errors import InputError, InputWarning
from widetest.nulls.intervals import binomial_interval
from widetest.parallel import check_workers, run_batches
from widetest.planning import checkpoint
from widetest.planning.catalog import as_scenarios
from widetest.planning.checkpoint import Tallies, Tally
from widetest.planning.runner import (
    Job,
    batches_of,
    check_design,
    checked_options,
    labelled_methods,
    run_batch,
)
from widetest.planning.scenario import population_of
from widetest.problems.settings import check_count, seed_of
from widetest.progress import progress

_SAVE_SECONDS = 2.0


def simulate(
    scenario: Any,
    methods: Any,
    *,
    n_runs: int = 1000,
    alpha: float = 0.05,
    workers: Any = None,
    rng: Any = None,
    out: str | os.PathLike[str] | None = None,
    n_resamples: int | None = None,
    calibration: str | None = None,
    equal_cov: bool | None = None,
) -> pd.DataFrame:
    """How often each method rejects: one row for each scenario and method, with a 95% interval.

    `scenario` is a name, a TOML file, a `Scenario` or a list of those. `methods` is a list of
    names, method objects or functions `f(*data, rng)` that return a p-value, or a dict that
    labels them. Every method sees the same data. A run that a method refuses counts as no
    rejection, and is reported under `refused`. `out` names a CSV file that is kept up to date,
    and from which the same call resumes.
    """
    scenarios, labelled = as_scenarios(scenario), labelled_methods(methods)
    options = checked_options(alpha, n_resamples, calibration, equal_cov)
    n_runs = check_count(n_runs, "n_runs")
    check_workers(workers)
    name, count = Counter(item.name for item in scenarios).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} scenarios are named {name!r}. Give each its own name.")
    for item in scenarios:
        population = population_of(item)
        population.check_size()
        for method in labelled.values():
            if not callable(method):
                check_design(method, len(population.sizes), item.design is not None, options)
    seed = None if rng is None else seed_of(rng)
    tallies: Tallies = {}
    if out is not None:
        if not isinstance(out, str | os.PathLike):
            raise InputError(f"out must be the path of a CSV file, not {out!r}.")
        settings = {
            item.name: checkpoint.fingerprint([item, labelled, options]) for item in scenarios
        }
        seed, tallies = checkpoint.resume(Path(out), settings, seed)
    job = Job(scenarios, labelled, options, seed_of(seed))
    batches = [
        batch
        for position, item in enumerate(scenarios)
        for batch in batches_of(position, _runs_done(tallies, item.name, job, n_runs, out), n_runs)
    ]
    saved = time.monotonic()
    try:
        with progress("Simulating", sum(len(runs) for _, runs in batches)) as advance:
            answers = run_batches(run_batch, job, batches, workers)
            for (position, runs), answer in zip(batches, answers, strict=True):
                name = scenarios[position].name
                before = tallies.get(name, {})
                tallies[name] = {key: before.get(key, Tally()) + answer[key] for key in answer}
                advance(len(runs))
                if out is not None and time.monotonic() - saved > _SAVE_SECONDS:
                    checkpoint.save(Path(out), _table(job, tallies), settings, job.seed)
                    saved = time.monotonic()
    finally:
        if out is not None and batches and tallies:
            checkpoint.save(Path(out), _table(job, tallies), settings, job.seed)
    table = _table(job, tallies)
    for row in table[table["refused"] > 0].itertuples():
        warnings.warn(
            f"{row.method} refused {row.refused:,} of {row.n_runs:,} runs of {row.scenario!r}, "
            f"which count as no rejection: {row.refusal}",
            InputWarning,
            stacklevel=2,
        )
    return table


def _runs_done(tallies: Tallies, name: str, job: Job, n_runs: int, out: object) -> int:
    if name not in tallies:
        return 0
    done, *others = {tally.n_runs for tally in tallies[name].values()}
    if others or tallies[name].keys() != job.methods.keys():
        raise InputError(f"The rows for {name!r} in {out} have been edited. Delete them all.")
    if done > n_runs:
        raise InputError(
            f"{out} already holds {done:,} runs of {name!r}, more than the {n_runs:,} asked for. "
            "Ask for at least as many, or choose another output file."
        )
    return done


def _table(job: Job, tallies: Tallies) -> pd.DataFrame:
    rows = []
    for scenario in job.scenarios:
        population = population_of(scenario)
        strength = 0.0 if population.is_null else scenario.strength
        for label in job.methods if scenario.name in tallies else ():
            tally = tallies[scenario.name][label]
            low, high = binomial_interval(tally.rejections, tally.n_runs)
            rows.append(
                {
                    "scenario": scenario.name,
                    "method": label,
                    "n": sum(population.sizes),
                    "p": population.p,
                    "strength": 1.0 if strength is None else float(strength),
                    "alpha": job.options.alpha,
                    "rate": tally.rejections / tally.n_runs,
                    "low": float(low),
                    "high": float(high),
                    "rejections": tally.rejections,
                    "n_runs": tally.n_runs,
                    "refused": tally.refused,
                    "refusal": tally.refusal,
                }
            )
    return pd.DataFrame(rows)
