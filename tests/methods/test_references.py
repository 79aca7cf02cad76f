"""P-values from R packages and other outside sources."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import widetest as wt
from widetest.methods.registry import make_method

REFERENCES = Path(__file__).resolve().parents[3] / "shared" / "references"


def listed(name, key=None):
    if not (REFERENCES / name).exists():
        return [pytest.param(None, id="absent")]
    cases = json.loads((REFERENCES / name).read_text())
    cases = cases[key] if key else cases
    return [pytest.param(case, id=f"{i}-{case['method']}") for i, case in enumerate(cases)]


def call(case, inputs, options):
    extra = {}
    if case["problem"] in ("two_sample", "k_sample"):
        extra["equal_cov"] = case.get("equal_cov", True)
    return getattr(wt, case["problem"])(
        *inputs, method=make_method(case["method"], options), **extra
    )


@pytest.mark.parametrize("case", listed("cases.json"))
def test_against_reference_case(shared, case):
    def read(name):
        return pd.read_csv(shared / "references" / name, index_col=0)

    options = {
        key: read(value) if str(value).endswith(".csv") else value
        for key, value in case["options"].items()
    }
    assert type(make_method(case["method"])) is getattr(wt, case["class"])
    result = call(case, map(read, case["inputs"]), options)
    assert result.pvalue == pytest.approx(case["pvalue"], rel=1e-4)


@cache
def table(path, **options):
    return pd.read_csv(path, keep_default_na=False, **options)


@cache
def gene_sets(path):
    rows = (line.split("\t") for line in path.read_text().splitlines())
    return {row[0]: row[2:] for row in rows}


def real_inputs(shared, case):
    name = case["selection"]
    chosen = json.loads((REFERENCES / "real_cases.json").read_text())["selections"][name]
    path = shared / "data" / chosen["file"]
    if name.startswith("golub"):
        x = table(path, index_col=0).T.iloc[:, slice(*chosen["genes"])]
        return x.iloc[slice(*chosen["x_samples"])], x.iloc[slice(*chosen["y_samples"])]
    if name.startswith("corneal"):
        return table(path).query("group in @chosen['groups']"), "group"
    if name == "riboflavin":
        return "y", table(path, index_col=0)
    if name == "vac18_paired":
        x = table(path).set_index(["stimulation", "subject"])
        return [(x.loc["LIPO5"] - x.loc["NS"]).dropna()]
    x = table(path, sep="\t", skiprows=2, index_col=0).iloc[:, 1:].T
    members = gene_sets(shared / "data" / chosen["gene_sets"])[case["gene_set"]]
    return np.repeat([0, 1], 24), x.loc[:, x.columns.isin(members)]


@pytest.mark.parametrize("case", listed("real_cases.json", "cases"))
def test_against_r_on_real_data(shared, case):
    result = call(case, real_inputs(shared, case), case["options"])
    expected = case.get("pvalue_corrected", case.get("pvalue_by_integration", case["pvalue"]))
    if expected > (1e-8 if case.get("one_minus_cdf") else 0):
        assert result.pvalue == pytest.approx(expected, rel=1e-4, abs=0)
    if "statistic" in case:
        assert result.statistic == pytest.approx(case["statistic"], rel=1e-4)
    assert result.pvalue > 0


ROW = np.arange(1, 25)
X = np.sin(np.outer(ROW**2, np.arange(1, 31))) + (np.cos(3 * ROW) / 2 + 0.4 * (ROW <= 7))[:, None]
GROUPS = np.repeat([1, 2, 3], [7, 8, 9])


@pytest.mark.parametrize(
    ("method", "equal_cov", "contrast", "expected"),
    [
        ("schott", True, None, 0.0714391515259),
        ("schott", True, (2, -1, -1), 0.0106246323618),
        ("normal-reference", True, None, 0.0849562878227),
        ("normal-reference", False, None, 0.0961975489625),
        ("normal-reference", False, (2, -1, -1), 0.0503738992483),
    ],
)
def test_k_sample_check_values(method, equal_cov, contrast, expected):
    result = wt.k_sample(X, GROUPS, method=method, equal_cov=equal_cov, contrast=contrast)
    assert result.pvalue == pytest.approx(expected, rel=1e-9)


def test_other_check_values():
    logistic = wt.regression(ROW <= 7, X, np.cos(ROW), family="binomial", method="global")
    assert logistic.pvalue == pytest.approx(0.0440749638, rel=1e-6)
    assert [
        wt.one_sample(X[:7], method="normal-reference").pvalue,
        wt.one_sample(X[:7], method="cai-liu-xia").pvalue,
        wt.two_sample(X[:7], X[7:15], method="regularized-hotelling").pvalue,
        wt.cauchy_combination([0.01, 0.2, 0.9]),
        wt.cauchy_combination([1e-300, 0.3]),
    ] == pytest.approx(
        [0.155609088794, 0.0541283682769, 0.383467848790, 0.0316007702898, 2e-300], rel=1e-9, abs=0
    )


def test_sparse_precision_equals_dense():
    precision = sparse.diags_array([-0.4, 1.2, -0.4], offsets=[-1, 0, 1], shape=(30, 30))
    dense, thin = (
        wt.two_sample(X[:7], X[7:], method=wt.CaiLiuXia(precision=matrix)).pvalue
        for matrix in (precision.toarray(), precision)
    )
    assert dense == pytest.approx(thin)
