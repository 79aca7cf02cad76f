"""Plots as images inside the page."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from widetest.errors import InputError, counted, listing
from widetest.methods.registry import method_class
from widetest.plot.canvas import HEIGHT, WIDTH
from widetest.plot.scatter import draw_samples
from widetest.problems.projection import project
from widetest.report.run import Run

# Text stays text, so the browser's fonts draw any script; the salt makes the bytes repeat.
STYLE: list[Any] = ["default", {"svg.fonttype": "none", "svg.hashsalt": "widetest"}]


@dataclass(frozen=True)
class Picture:
    """Without a `source`, the caption says why there is nothing to show."""

    title: str
    caption: str
    source: str = ""


def picture(title: str, caption: str, draw: Callable[..., Any], subject: Any) -> Picture:
    from matplotlib import style
    from matplotlib.figure import Figure

    image = BytesIO()
    with style.context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure((WIDTH, HEIGHT), layout="constrained")
        try:
            draw(subject, ax=figure.add_subplot())
        except InputError as error:
            return Picture(title, str(error))
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(image, format="svg", dpi=200, metadata=blank)
    encoded = b64encode(image.getvalue()).decode()
    return Picture(title, caption, f"data:image/svg+xml;base64,{encoded}")


def samples_picture(run: Run) -> Picture:
    """The samples as the test weighs them: standardised, if it ignores each feature's scale."""
    title = "The samples"
    scaled = "scale" in method_class(run.facts["method"]).profile.invariances
    design = {name: run.design[name] for name in ("groups", "pairs", "response")}
    try:
        view = project(run.x, **design, standardize=scaled)
    except InputError as error:
        return Picture(title, str(error))
    point = "a sample" if design["pairs"] is None else "a pair's difference"
    caption = (
        f"Each point is {point}, on the first two principal components of all the "
        f"{'standardised ' * scaled}features"
        + ("." if run.design["covariates"] is None else ", not adjusted for the covariates.")
    )
    if len(view.outliers):
        caption += (
            f" {counted(len(view.outliers), 'outlier')}, far from the rest over all the features: "
            f"{listing(view.names[row] for row in view.outliers)}. Outliers stay in the test; "
            "check them for faults."
        )
    else:
        caption += " None stands out as an outlier."
    return picture(title, caption, draw_samples, view)
