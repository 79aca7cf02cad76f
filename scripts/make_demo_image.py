"""Draw docs/images/demo.png from the simulated example: python scripts/make_demo_image.py."""

from pathlib import Path

from matplotlib.figure import Figure

import widetest as wt
from widetest.cli.demo import EXAMPLE

IMAGE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"

if __name__ == "__main__":
    x = wt.read_matrix(EXAMPLE / "expression.csv", samples_in="columns")
    groups = wt.read_samples(EXAMPLE / "samples.csv")["group"]
    result = wt.k_sample(x, groups, rng=0)
    table = wt.feature_sets(x, wt.read_sets(EXAMPLE / "pathways.gmt"), groups=groups, rng=0)

    figure = Figure((10.5, 3.3), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    wt.plot.null_distribution(result, ax=left).set_title("Is there an effect?", pad=22)
    wt.plot.features(result, top=10, ax=middle).set_title("In which genes?", pad=22)
    wt.plot.top_sets(table, ax=right).set_title("In which pathways?", pad=22)
    figure.savefig(IMAGE, dpi=130)
