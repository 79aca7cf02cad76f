import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import widetest as wt
from widetest.cli.main import cli

STUDY = "power --method chen-qin --p 100 --mean constant:0.4,share=0.2 --cov ar:0.5"
KEYWORDS = {"p": 100, "mean": "constant:0.4,share=0.2", "cov": "ar:0.5"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(line):
    return CliRunner().invoke(cli, line.split(), catch_exceptions=False)


def answer(line):
    result = invoke(f"{line} --format json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_power_and_sample_size_are_the_librarys():
    expected = wt.power("chen-qin", n=(20, 20), **KEYWORDS)
    assert answer(f"{STUDY} --n 20,20")["power"] == expected
    assert f"power {expected:.3f} at level 0.05" in invoke(f"{STUDY} --n 20 --groups 2").stdout
    n = wt.sample_size("chen-qin", groups=2, power=0.9, **KEYWORDS)
    assert answer(f"{STUDY} --groups 2 --power 0.9")["sample_size"] == n
    assert f"n = {n} in each group" in invoke(f"{STUDY} --groups 2 --power 0.9").stdout


def test_simulated_power_repeats_and_has_its_error():
    expected = wt.power("chen-qin", n=20, approach="simulation", n_runs=30, rng=0, **KEYWORDS)
    line = f"{STUDY} --n 20 --approach simulation --runs 30"
    assert answer(line).items() >= expected.to_dict().items()
    assert "30 simulated runs, standard error" in invoke(line).stdout


def test_mean_cov_and_design_from_files(rng):
    names = list("abcdef")
    design = pd.DataFrame(rng.normal(size=(20, 6)), [f"s{i}" for i in range(20)], names)
    mean, cov = pd.Series(rng.normal(0, 0.2, 6), names, name="shift"), design.cov()
    mean[::-1].to_csv("mean.csv")
    cov.to_csv("cov.csv")
    design.to_csv("design.csv")
    found = answer("power --method park-ayyala --n 20 --mean mean.csv --cov cov.csv")["power"]
    assert found == pytest.approx(wt.power("park-ayyala", n=20, mean=mean, cov=cov))
    found = answer("power --method global --n 20 --mean mean.csv --design design.csv")["power"]
    assert found == pytest.approx(wt.power("global", n=20, mean=mean, cov=1, design=design))


def test_pilot_files():
    x, y = wt.Scenario(n=(9, 8), p=30, signal=0.5).draw(0)
    table = pd.DataFrame(np.vstack([x, y]), [f"s{i}" for i in range(17)]).add_prefix("g")
    table.assign(arm=["a"] * 9 + ["b"] * 8).to_csv("two.csv")
    found = answer("power --method chen-qin --pilot two.csv --group arm")
    assert found["n"] == [wt.sample_size("chen-qin", cov=wt.Pilot(x, y))] * 2
    (table[9:] + 3).to_csv("one.csv")
    line = "power --method chen-qin --pilot one.csv --samples-in rows --n 6"
    assert answer(f"{line} --null 3")["power"] == pytest.approx(wt.power("chen-qin", n=6, cov=y))
    assert "--null" in invoke(line).stderr


def test_simulate_is_the_librarys_and_resumes():
    scenario = wt.Scenario.named("composite-II", n=(8, 9), p=10, cov="blocks:0.5,size=2")
    methods = ["chen-qin", wt.RegularizedHotelling(ridge=2)]
    expected = wt.simulate(scenario, methods, n_runs=20, rng=0).to_dict("records")
    line = (
        "simulate composite-II --set n=8,9 --set p=10 --set cov=blocks:0.5,size=2 "
        "--method chen-qin,regularized-hotelling --option ridge=2 --out rates.csv"
    )
    assert "regularized-hotelling(ridge=2)" in invoke(f"{line} --runs 5").stdout
    assert answer(f"{line} --runs 20")["rates"] == expected
    assert pd.read_csv("rates.csv")["n_runs"].tolist() == [20, 20]


def test_refusals_go_to_standard_error(tmp_path):
    (tmp_path / "wide.toml").write_text("n = 5\np = 20\n")
    result = invoke("simulate wide.toml --method hotelling --runs 3")
    assert "Note: hotelling refused 3 of 3 runs of 'wide'" in result.stderr
    assert result.stdout.split()[-1] == "3"


def test_list():
    assert "spatial-sign-III\n    n=50 p=200" in invoke("simulate --list").stdout
    assert answer("simulate --list")["scenarios"]["composite-IV"]["cov"] == "ar:0.8"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("power", "--mean"),
        ("power --mean 0.1 --n 20", "Give p"),
        ("power --mean absent.csv --n 20", "absent.csv"),
        (f"{STUDY} --n ten", "whole number"),
        (f"{STUDY} --n 20 --power 0.9", "leave out --n"),
        (f"{STUDY} --n 20,20 --groups 3", "--groups is 3"),
        (f"{STUDY} --group arm", "Give --pilot"),
        (f"{STUDY} --pilot x.csv", "Leave out --cov"),
        (f"{STUDY} --mean 0", "No n is enough"),
        (f"{STUDY} --cov ar:2", "rho must be"),
        (f"{STUDY} --max-cells 50 --n 9", "--max-cells"),
        ("simulate", "--list"),
        ("simulate spatial-sign-3", "Try spatial-sign-"),
        ("simulate two-sample-null --set n", "FIELD=VALUE"),
        ("simulate two-sample-null --set rho=1", "has no rho"),
        ("simulate two-sample-null --method chen-qin --option ridge=1", "no option 'ridge'"),
        ("simulate two-sample-null --method spatial-sign", "cannot test two groups"),
    ],
)
def test_bad_input(line, message):
    result = invoke(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
