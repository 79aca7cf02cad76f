"""Tables as text, ready for the page."""

from dataclasses import dataclass
from typing import Any

from widetest.problems.result import Result, format_pvalue

MOST_FEATURES = 5000


@dataclass(frozen=True)
class Table:
    """A `fixed` table is short, and has no sorting or search."""

    title: str
    explanation: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    fixed: bool = False


def _table(title: str, explanation: str, columns: dict[str, Any], fixed: bool = False) -> Table:
    """Each column is an array; one of text is shown as numbers if it is the p-value."""
    numeric = [values.dtype.kind in "fiu" or name == "pvalue" for name, values in columns.items()]
    cells = (
        [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values.tolist()]
        for values in columns.values()
    )
    return Table(title, explanation, list(columns), numeric, list(zip(*cells, strict=True)), fixed)


def _columns(frame: Any, names: str) -> dict[str, Any]:
    return {name: frame[name].to_numpy() for name in names.split() if name in frame}


def features_table(result: Result, up: str) -> Table:
    frame = result.features.head(MOST_FEATURES)
    if result.design == "regression":
        effect = "the slope of the response on that feature alone"
    elif up:
        effect = "the difference in means"
    else:
        effect = "the size of the differences among the means"
    explanation = (
        f"Effect is {effect}{f'; positive means {up}' if up else ''}. Score is the evidence, on "
        "the scale of a z-score. Fwer is the p-value after allowing for the number of features."
    )
    if len(frame) < len(result.features):
        explanation += f" These are the strongest {len(frame):,}; --format json gives them all."
    columns = {"feature": frame.index.map(str).to_numpy(), **_columns(frame, "effect score fwer")}
    return _table("Features", explanation, columns)


def sets_table(table: Any, up: str) -> Table:
    names = "size pvalue fdr fwer strength direction component top_features"
    columns = {"set": table.index.map(str).to_numpy(), **_columns(table, names)}
    columns["pvalue"] = table["log10_pvalue"].map(format_pvalue).to_numpy()
    explanation = (
        "Size counts the set's features in the data. Fdr is the false discovery rate, and fwer "
        "the family-wise adjusted p-value."
    )
    if "strength" in columns:
        explanation += " Strength orders sets with equal p-values."
    if up:
        explanation += f" Up means mostly {up}."
    else:
        del columns["direction"]
    return _table("Sets", explanation, columns)


def skipped_table(skipped: dict[Any, str]) -> Table:
    rows: list[tuple[str, ...]] = [(str(name), reason) for name, reason in skipped.items()]
    explanation = "These were not tested, and do not count in the adjusted p-values."
    return Table("Skipped sets", explanation, ["set", "reason"], [False, False], rows)


def levels_table(table: Any) -> Table:
    explanation = "Alpha is the level of the test. Low and high bound a 95% interval for the rate."
    columns = _columns(table, "alpha rejections rate low high verdict")
    return _table("Rates", explanation, columns, fixed=True)
