"""The answer of each kind of run: its words, pictures and tables."""

from dataclasses import dataclass, field, replace
from typing import Any

from widetest import plot
from widetest.errors import counted, listing
from widetest.methods.registry import method_class
from widetest.problems.result import LEVEL, Result, format_pvalue
from widetest.report.pictures import Picture, picture
from widetest.report.run import Run
from widetest.report.tables import Table, features_table, levels_table, sets_table, skipped_table

COMPONENTS = {
    "dense": "many small shifts",
    "correlated": "shifts against the correlation between features",
    "residual": "shifts hidden behind common factors",
    "global": "effects along the leading components",
    "ridge": "many small effects",
    "bayes": "effects in directions of little variance",
    "directional": "effects that share a sign",
    "sparse": "a few large effects",
}
DOUBTS = ("too small", "far off")  # What a note says of a p-value that may be wrong.
NO_CAUSE = (
    "A small p-value does not say that an effect is large or that it is causal: a batch or another "
    "confounder gives the same result."
)


@dataclass(frozen=True)
class Section:
    """`tone` is "found", "plain" or "warning"; `limits` is what the answer cannot tell."""

    question: str
    headline: str
    tone: str
    answer: list[str]
    limits: str
    notes: list[str]
    pictures: list[Picture]
    tables: list[Table] = field(default_factory=list)


def section_of(run: Run) -> Section:
    section = {"test": _test, "sets": _sets, "check": _check}[run.kind](run)
    if any(doubt in note for note in section.notes for doubt in DOUBTS):
        return replace(section, headline=f"{section.headline}, but see the notes", tone="warning")
    return section


def _test(run: Run) -> Section:
    result: Result = run.outcome
    level = result.details.get("alpha", LEVEL)
    rejected = result.pvalue <= level
    pvalue = f"p = {format_pvalue(result.log10_pvalue)}"
    # The lines of the terminal's summary, less the components, which have a picture.
    lines = [line for line in result._lines() if not line.startswith("Component")]
    limits = (
        "A global test says that the null hypothesis fails somewhere among the features, not in "
        f"which or in how many. {NO_CAUSE}"
        if rejected
        else "This is not evidence that there is no effect. The study may be too small to show "
        "one, or the effect may be of a kind that this test is weak against."
    )
    assumes = method_class(result.method).profile.assumes
    if result.calibration == "asymptotic" and result.method != "adaptive":
        limits += f" The test's formula assumes: {assumes}."
    else:
        units = "pairs" if result.design == "paired" else "samples"
        limits += f" The test takes the {units} to be independent."
    headline, tone = (
        (f"Yes: {pvalue}", "found") if rejected else (f"No clear evidence: {pvalue}", "plain")
    )
    return Section(
        run.question,
        headline,
        tone,
        [" ".join(lines[:2]), " ".join(lines[2:4]), *lines[4:]],
        limits,
        list(result.notes),
        _test_pictures(result, run.up),
        [] if result.features is None else [features_table(result, run.up)],
    )


def _test_pictures(result: Result, up: str) -> list[Picture]:
    several = len(result.components or ()) > 1
    caption = (
        f"Pale blue shows the values that {'each component' if several else 'the statistic'} "
        "takes when there is no effect. The farther out the observed value, the stronger the "
        "evidence."
    )
    pictures = [picture("Against chance", caption, plot.null_distribution, result)]
    if several:
        kinds = [
            f"{name}, {COMPONENTS[name]}" for name in result.components or () if name in COMPONENTS
        ]
        caption = (
            f"Each component looks for one kind of effect: {'; '.join(kinds)}."
            if kinds
            else "Low powers look for many small effects, and high powers for a few large ones."
        )
        caption += (
            " The test's own p-value allows for having tried them all. A quiet component does not "
            "rule out its kind of effect."
        )
        pictures.append(picture("The kind of effect", caption, plot.components, result))
    if result.features is not None:
        caption = (
            "Dark bars are significant on their own, after allowing for the number of features."
            + (f" A positive score means {up}." if up else "")
            + " Many small effects can be significant together when none is alone."
        )
        pictures.append(picture("The strongest features", caption, plot.features, result))
    return pictures


def _sets(run: Run) -> Section:
    table, facts = run.outcome, run.facts
    found = table.index[table["fdr"].to_numpy() <= LEVEL]
    answer = [
        f"The {facts['method']} test on each of {counted(len(table), 'set')}. Null hypothesis, "
        f"within a set: {facts['hypothesis']}.",
        f"Sets with a family-wise adjusted p-value of {LEVEL:g} or less, a stricter bar: "
        f"{(table['fwer'] <= LEVEL).sum():,}."
        + (f" The strongest evidence is in {listing(found[:3])}." if len(found) else ""),
    ]
    if len(found) >= max(0.8 * len(table), 10):
        answer.append(
            "Nearly every set is significant, as happens when an effect reaches much of the data. "
            "The order of the sets then says more than their significance."
        )
    limits = (
        "Each set is tested on its own features. A significant set has an effect somewhere in it, "
        "perhaps in one feature; it need not be more affected than other sets, and sets that "
        f"overlap share their evidence. {NO_CAUSE} A set that is not significant may still hold "
        "an effect."
    )
    pictures = [
        picture(
            "The strongest sets",
            "The first rows of the table below. Dark bars have a false discovery rate of "
            f"{LEVEL:g} or less.",
            plot.top_sets,
            table,
        ),
        picture(
            "All the p-values",
            "With no effect anywhere the bars are level on average, though overlapping or "
            "correlated sets move together. A peak at the left points to real effects.",
            plot.pvalue_histogram,
            table,
        ),
    ]
    tables = [sets_table(table, run.up)]
    if facts["skipped"]:
        tables.append(skipped_table(facts["skipped"]))
    count = f"{len(found):,}" if len(found) else "None"
    return Section(
        f"In each set: {run.question[0].lower()}{run.question[1:]}",
        f"{count} of {counted(len(table), 'set')}, at a false discovery rate of {LEVEL:.0%}",
        "found" if len(found) else "plain",
        answer,
        limits,
        facts["notes"],
        pictures,
        tables,
    )


def level_verdict(table: Any) -> str:
    """The conclusion of a level check, with the remedy if one is needed."""
    if not (table["verdict"] == "too high").any():
        return "No rate is clearly above its level (low and high bound a 95% interval)."
    return "It rejects too often on data like these. " + (
        "Use --calibration resampling, or adaptive."
        if table.attrs["calibration"] == "asymptotic"
        else "One check in twenty or so shows this by chance: repeat it with more --runs."
    )


def _check(run: Run) -> Section:
    table, facts = run.outcome, run.facts
    first, too_high = table.iloc[0], (table["verdict"] == "too high").any()
    pictures = [
        picture(
            "Rejection rates",
            "A test that holds its level has its rates on or below the dashed line. The vertical "
            "lines are 95% intervals.",
            plot.level_check,
            table,
        ),
        picture(
            "The null p-values",
            "The bars should be level. A peak at the left means too many false positives.",
            plot.pvalue_histogram,
            table,
        ),
    ]
    return Section(
        f"Does the {facts['method']} test hold its false-positive rate on data like these?",
        "No, it rejects too often" if too_high else "No sign that it rejects too often",
        "warning" if too_high else "found",
        [
            f"At the {first['alpha']:.0%} level it rejected {first['rejections']:,} of "
            f"{counted(first['n_runs'], 'data set')} with no effect ({first['rate']:.1%}).",
            level_verdict(table),
        ],
        "The null data keep the correlation and the tails of these data, but not their skewness "
        "or unequal covariances, so the check says nothing of those. Nor does it measure power. "
        "Small levels need many runs.",
        facts["notes"],
        pictures,
        [levels_table(table)],
    )
