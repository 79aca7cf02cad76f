"""The clusters and their p-values, against a literal search and against simulated truth."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from memory import peak_bytes
from scipy import ndimage, sparse, stats

import widetest as wt
from benchmarks.regions.simulated import DESIGNS, rates
from widetest.models import scores
from widetest.regions import clusters

PLAIN = {"equal_cov": True, "method": wt.Adaptive(moderate=False, symmetric=True, rotate=False)}


def smooth(rng, *shape):
    return ndimage.uniform_filter1d(rng.normal(size=shape), 4, axis=-1, mode="wrap") * 2


def flooded(values, least, edges):
    """Each cluster's mass and members, by flood fill."""
    left, found = set(np.flatnonzero(np.abs(values) > least).tolist()), []
    while left:
        members = [left.pop()]
        for one in members:
            near = {at for at in left if edges[one, at] and values[at] * values[one] > 0}
            left -= near
            members += near
        found.append((np.abs(values[members]).sum(), sorted(members)))
    return sorted(found, reverse=True)


def line(p):
    return np.abs(np.subtract.outer(range(p), range(p))) == 1


def assert_as_enumerated(table, draws, least, edges):
    observed, *_ = found = [flooded(values, least, edges) for values in draws]
    largest = np.array([each[0][0] if each else 0 for each in found])
    masses = np.array([mass for mass, _ in observed])
    assert len(masses)
    assert table["mass"].tolist() == pytest.approx(masses)
    assert table["size"].tolist() == [len(own) for _, own in observed]
    assert table["start"].tolist() == [own[0] for _, own in observed]
    assert table["end"].tolist() == [own[-1] for _, own in observed]
    assert table["peak"].tolist() == [own[np.abs(draws[0][own]).argmax()] for _, own in observed]
    expected = (largest >= masses[:, None] * (1 - 1e-9)).mean(axis=1)
    assert table["pvalue"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("graph", ["line", "image", "random"])
def test_one_sample_against_enumeration(graph, rng, monkeypatch):
    # Clusters must survive the ends of tiles, and a window that takes few draws at a time.
    monkeypatch.setattr(scores, "SCORED_CELLS", 1)
    monkeypatch.setattr(clusters, "WINDOW_CELLS", 2000)
    x = smooth(rng, 7, 150) + 1.5 * np.sin(np.arange(150) / 7)
    edges = {
        "line": line(150),
        "image": np.kron(line(10), np.eye(15)) + np.kron(np.eye(10), line(15)),
        "random": np.triu(rng.random((150, 150)) < 0.03, 1),
    }[graph]
    adjacency = None if graph == "line" else sparse.csr_array(edges)
    table = wt.Study(x).regions(null=0, adjacency=adjacency, threshold=0.2, **PLAIN)
    flips = np.array([*itertools.product([1, -1], repeat=7)])
    draws = stats.ttest_1samp(flips[:, :, None] * x, 0, axis=1).statistic
    assert_as_enumerated(table, draws, stats.t.isf(0.1, 6), edges + edges.T)
    assert (table["direction"] == np.where(draws[0][table["peak"]] > 0, "up", "down")).all()


def test_three_groups_sum_their_f(rng):
    x, groups = smooth(rng, 6, 40), np.array([*"aabbcc"])
    x[:2, 10:20] += 4
    table = wt.Study(x, {"g": groups}).regions("~ g", threshold=0.1, **PLAIN)
    labels = map(np.array, sorted(set(itertools.permutations(groups))))
    draws = [stats.f_oneway(*(x[own == g] for g in "abc")).statistic for own in labels]
    assert_as_enumerated(table, draws, stats.f.isf(0.1, 2, 3), line(40))
    assert set(table["direction"]) == {"mixed"}


@settings(max_examples=6)
@given(st.integers(0, 999), st.booleans())
def test_the_order_of_the_columns_does_not_matter(seed, by_graph):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(smooth(rng, 10, 60), columns=np.arange(60) / 4)
    x.iloc[:5, 20:35] += 2
    pairs = np.column_stack([x.columns[:-2], x.columns[2:]]) if by_graph else None
    first, second = (
        wt.Study(each, {"g": [*"aaaaabbbbb"]}).regions("~ g", adjacency=pairs, rng=0)
        for each in (x, x.iloc[:, rng.permutation(60)])
    )
    pd.testing.assert_frame_equal(first, second)


def bump(rng, n=48):
    sheet = pd.DataFrame({"g": ["a", "b"] * (n // 2), "age": rng.normal(size=n)})
    x = 0.5 * smooth(rng, n, 100)
    x[1::2, 40:60] += 4
    return x, sheet


@pytest.mark.parametrize(
    ("question", "direction"),
    [
        ({"formula": "~ age + g"}, "up"),
        ({"formula": "~ g", "contrast": "a - b"}, "down"),
        ({"formula": "~ g", "subjects": "pair"}, "up"),
        ({"formula": "~ arm + g + (1|pair)"}, "up"),
        ({"group": "g"}, "down"),
        ({"group": "g", "pairs": "pair", "levels": "b,a"}, "up"),
        ({"response": "y", "covariates": "age"}, "down"),
        ({"response": "g"}, "up"),
        ({"response": "days", "event": "event"}, "down"),
    ],
    ids=str,
)
def test_every_design_finds_the_bump_with_the_sign_of_its_test(question, direction, rng):
    x, sheet = bump(rng)
    sheet["pair"], sheet["arm"] = np.arange(48) // 2, np.repeat(["x", "y"], 24)
    sheet["y"] = -x[:, 40:60].mean(axis=1) + rng.normal(0, 0.3, 48)
    sheet["days"], sheet["event"] = np.exp(-sheet["y"]), [1] * 46 + [0, 0]
    study, how = wt.Study(x, sheet), {"n_resamples": 199, "rng": 0, **question}
    table = study.regions(threshold=0.01, **how)
    row, effects = table.iloc[0], study.test(**how).features["effect"].sort_index()
    assert abs(row["start"] - 40) <= 3 and abs(row["end"] - 59) <= 3
    assert row["pvalue"] <= 0.02 and 10 <= row["at_least"] <= 20
    assert row["direction"] == direction
    assert row["effect"] == pytest.approx(effects.loc[row["start"] : row["end"]].mean())


def test_few_samples_go_on_by_rotation_and_say_so(rng):
    study = wt.Study(*bump(rng, 6))
    table = study.regions("~ g", n_resamples=999, rng=0)
    assert table["pvalue"][0] < 0.01 and not table.attrs["exact"]
    assert [note.code for note in table.attrs["cautions"]] == ["rotations"]
    table = study.regions("~ g", method=wt.Adaptive(rotate=False))
    assert table["pvalue"][0] == 0.1
    assert "few-arrangements" in [note.code for note in table.attrs["notes"]]


def test_skewness_is_cautioned(rng):
    table = wt.Study(rng.exponential(size=(20, 300)) - 1).regions(null=0, n_resamples=99, rng=0)
    assert "skewed" in [note.code for note in table.attrs["cautions"]]


def test_level_with_subjects_a_covariate_and_unequal_spreads():
    found = rates(DESIGNS["visits"], runs=250, p=60, n_resamples=99)
    assert found["region"] <= 0.08 and found["overstated"] <= 0.08


def test_a_broad_bump_is_found_more_often_than_by_any_feature():
    found = rates(DESIGNS["two groups"], runs=30, p=300, n_resamples=99, height=0.7, own=True)
    assert found["region"] >= found["feature"] + 0.2
    assert found["overstated"] <= 0.1


def test_memory_does_not_grow_with_the_draws(rng):
    study = wt.Study(rng.normal(size=(24, 1000)), {"g": [*"ab"] * 12})
    study.regions("~ g", n_resamples=9)
    few, many = (
        peak_bytes(lambda count=count: study.regions("~ g", n_resamples=count, rng=0))
        for count in (2047, 8191)
    )
    assert many < 1.5 * few


def test_erp_has_the_cluster_that_mne_finds(shared):
    folder = shared / "data" / "studies"
    study = wt.Study.read(folder / "erp_signal.csv.gz", folder / "erp_samples.csv")
    how = {"subjects": "participant", "n_resamples": 999, "rng": 0}
    table = study.regions("~ visibility", **how)
    (row,) = table[table["pvalue"] <= 0.05].itertuples()
    assert (row.start, row.end) == pytest.approx((123.7, 250.9), abs=4) and row.at_least >= 60
    plain = study.regions("~ visibility", **how, **PLAIN).iloc[0]
    assert (plain["start"], plain["end"], plain["size"]) == (123.7, 250.9, 131)
    for term in ("emotion", "direction"):
        assert study.regions(f"~ {term}", **how)["pvalue"].min() > 0.1
