"""The samples on their leading components."""

from typing import TYPE_CHECKING, Any

import numpy as np

from widetest.plot.canvas import (
    BLUE,
    INK,
    LITERAL,
    axes,
    label,
    legend,
    require_matplotlib,
    style_of,
)
from widetest.problems.projection import Projection, project

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMED_OUTLIERS = 5
NAMED_GROUPS = 12
DOT_AREA = 36
CROWD = 1000


def samples(
    x: Any,
    groups: Any = None,
    *,
    pairs: Any = None,
    response: Any = None,
    standardize: bool = False,
    nan_policy: str = "raise",
    ax: "Axes | None" = None,
) -> "Axes":
    """The samples on their first two principal components, by group or by response.

    With `pairs`, each point is one subject's difference. `standardize` gives each feature unit
    variance first. A ring marks an outlier: a sample unusually far from its group's mean over all
    the features, which need not show on these two components.
    """
    require_matplotlib()
    return draw_samples(project(x, groups, pairs, response, standardize, nan_policy), ax)


def draw_samples(view: Projection, ax: "Axes | None") -> "Axes":
    ax = axes(ax)
    n = len(view.scores)
    first, second = view.scores.T
    dots: dict[str, Any] = {
        "s": np.clip(300 / np.sqrt(n), 4, DOT_AREA),
        "alpha": 0.85,
        "linewidths": 0,
        "rasterized": n > CROWD,
    }
    entries: list[tuple[Any, str]] = []
    if view.response is not None:
        points = ax.scatter(first, second, c=view.response, cmap="viridis", **dots)
        bar = ax.figure.colorbar(points, ax=ax)
        bar.set_label(label(view.response_name, 32), **LITERAL)
    elif not view.levels:
        ax.scatter(first, second, color=BLUE, **dots)
    for code, level in enumerate(view.levels):
        rows = view.codes == code
        points = ax.scatter(first[rows], second[rows], **style_of(code), **dots)
        if len(view.levels) <= NAMED_GROUPS:
            entries.append((points, label(level, 20)))
    if len(view.outliers):
        entries.append((_ring_outliers(ax, view, 4 * dots["s"]), "outlier"))
    ax.set_xlabel(f"PC 1 ({view.shares[0]:.1%} of variance)")
    ax.set_ylabel(f"PC 2 ({view.shares[1]:.1%})")
    ax.margins(0.08)
    ax.locator_params(nbins=5)
    if entries:
        columns = max(2, 44 // (4 + max(len(name) for _, name in entries)))
        legend(ax, entries, columns, scale=np.sqrt(DOT_AREA / dots["s"]))
    return ax


def _ring_outliers(ax: "Axes", view: Projection, size: float) -> Any:
    spans = np.ptp(view.scores, axis=0)
    places = (view.scores - view.scores.min(axis=0)) / np.where(spans > 0, spans, 1)
    named: list[int] = []
    for row in view.outliers[:NAMED_OUTLIERS]:
        if (np.abs(places[named] - places[row]) < (0.3, 0.07)).all(axis=1).any():
            continue  # It would be written over another name.
        named.append(row)
        left = places[row, 0] < 0.5
        ax.annotate(
            label(view.names[row], 16),
            view.scores[row],
            xytext=(8 if left else -8, 3),
            textcoords="offset points",
            ha="left" if left else "right",
            size="small",
            **LITERAL,
        )
    far = view.scores[view.outliers]
    return ax.scatter(far[:, 0], far[:, 1], size, facecolors="none", edgecolors=INK, linewidths=0.8)
