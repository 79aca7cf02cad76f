"""Scenarios by name, and from TOML files."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

from widetest.errors import InputError, listing
from widetest.planning.scenario import Scenario

Settings = dict[str, Any]


def _family(prefix: str, common: Settings, members: Mapping[str, Settings]) -> dict[str, Settings]:
    return {f"{prefix}-{name}": common | own for name, own in members.items()}


NAMED: dict[str, Settings] = {
    **_family(
        "two-sample",
        {"n": (30, 30), "p": 200, "cov": "ar:0.5"},
        {
            "null": {},
            "unequal": {"n": (12, 36), "spread": (2, 1)},
            "dense": {"signal": "normal:0.15"},
            "sparse": {"signal": "constant:1,share=0.01,at=random"},
            "heavy-tails": {"signal": "normal:0.1", "distribution": "t:3"},
        },
    ),
    **_family(
        "randomization",
        {"n": 100, "p": 600, "signal": "uniform:2,3", "measure": "snr", "strength": 2.0},
        {
            "short-normal": {"cov": "moving-average:3"},
            "long-normal": {"cov": "moving-average:500"},
            "short-gamma": {"cov": "moving-average:3", "distribution": "gamma:4"},
            "long-gamma": {"cov": "moving-average:500", "distribution": "gamma:4"},
            "factor-I": {"cov": "factor:0.25,0.1", "distribution": "chi2:6"},
            "factor-II": {"cov": "factor:0.4,0.2,loadings=uniform", "distribution": "chi2:6"},
        },
    ),
    **_family(
        "spatial-sign",
        {"n": 50, "p": 200, "cov": "ar:0.5", "signal": "constant:share=0.5,at=last"}
        | {"measure": "relative", "strength": 0.03},
        {
            "I": {},
            "II": {"variances": "halves:3,1"},
            "III": {"distribution": "t:4"},
            "IV": {"distribution": "t:4", "variances": "chi2:4"},
            "V": {"distribution": "mixture:0.1,9"},
        },
    ),
    **_family(
        "composite",
        {"n": 30, "p": 100, "signal": "normal", "measure": "mahalanobis", "strength": 1.5},
        {
            "I": {"variances": "uniform:0,1"},
            "II": {"cov": "blocks:0.8,2"},
            "III": {"cov": "blocks:-0.8,2"},
            "IV": {"cov": "ar:0.8"},
            "V": {"cov": "ar:-0.8"},
            "VI": {"cov": "equal:0.2"},
            "VII": {"cov": "equal:0.9"},
            "two-sample": {"n": (15, 15), "p": 224, "cov": "ar:0.8", "measure": "relative"}
            | {"signal": "normal:share=0.5,at=random", "strength": 0.1},
        },
    ),
    **_family(
        "empirical-likelihood",
        {"n": 400, "p": 600, "signal": "leading:2,1", "measure": "delta", "strength": 4.5},
        {
            "normal": {"cov": "ar:0.5"},
            "gamma": {"cov": "ar:0.5,root=symmetric", "distribution": "gamma:4"},
            "t5": {"cov": "ar:0.5,root=symmetric", "distribution": "independent-t:5"},
        },
    ),
    **_family(
        "bayes",
        {"n": 100, "p": 1000, "design": "fixed", "covariates": 10, "intercept": False}
        | {"distribution": "chi2:4", "signal": "uniform:-1,1", "measure": "snr", "strength": 10.0},
        {"identity": {}, "toeplitz": {"cov": "ar:0.9"}, "equal": {"cov": "equal:0.1"}},
    ),
}

FIELDS = (*(field.name for field in fields(Scenario)), "base")


def from_settings(settings: Settings) -> Scenario:
    """A scenario from its fields; those not given come from the scenario named by `base`."""
    if unknown := [key for key in settings if key not in FIELDS]:
        raise InputError(f"A scenario has no {listing(unknown)}. It has {', '.join(FIELDS)}.")
    settings = dict(settings)
    if (base := settings.pop("base", None)) is not None:
        if not isinstance(base, str) or base not in NAMED:
            near = get_close_matches(str(base), NAMED, 5, 0.5) or list(NAMED)
            raise InputError(
                f"No scenario is named {base!r}. Try {listing(near)}, or a .toml file. "
                "`widetest simulate --list` shows them all."
            )
        settings = {"name": base, **NAMED[base], **settings}
    if "n" not in settings or "p" not in settings:
        raise InputError("A scenario needs n and p, or a base to take them from.")
    return Scenario(**settings)


def load(source: str | os.PathLike[str], changes: Settings) -> list[Scenario]:
    """The scenarios of a name or a TOML file, with `changes` made to each."""
    path = Path(source)
    if isinstance(source, str) and (
        source in NAMED or not (path.suffix.lower() == ".toml" or os.path.isfile(source))
    ):
        return [from_settings({"base": source, **changes})]
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as a TOML file: {error}") from None
    try:
        return [from_settings(settings | changes) for settings in _expand(document, path.stem)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _expand(document: Settings, stem: str) -> Iterable[Settings]:
    """Each [[scenario]] over the top-level keys, crossed with every list under [vary]."""
    tables, vary = document.pop("scenario", [{}]), document.pop("vary", {})
    tables = tables if isinstance(tables, list) else [tables]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError("Write each scenario as a [[scenario]] table of fields.")
    if not isinstance(vary, dict) or not all(isinstance(v, list) and v for v in vary.values()):
        raise InputError("[vary] must hold lists of values, such as strength = [0, 1, 2].")
    stem = document.pop("name", stem)
    for position, table in enumerate(tables, 1):
        name = table.get("name", stem if len(tables) == 1 else f"{stem} {position}")
        for values in product(*vary.values()):
            varied = dict(zip(vary, values, strict=True))
            label = ", ".join([str(name), *(f"{key}={value}" for key, value in varied.items())])
            yield document | table | varied | {"name": label}


def as_scenarios(given: Any) -> list[Scenario]:
    scenarios: list[Scenario] = []
    for item in given if isinstance(given, list | tuple) and given else [given]:
        if isinstance(item, Scenario):
            scenarios.append(item)
        elif isinstance(item, str | os.PathLike):
            scenarios.extend(load(item, {}))
        else:
            raise InputError(
                "scenario must be a name, a TOML file, a widetest.Scenario or a list of those, "
                f"not {item!r:.60}."
            )
    return scenarios
