import json
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import widetest as wt
from widetest.cli.main import COMMANDS, cli
from widetest.methods.names import CLASSES


@pytest.fixture
def widetest(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = pd.DataFrame(rng.normal(size=(16, 30))).add_prefix("g")
    x.iloc[:8, :10] += 2
    x.assign(arm=["drug"] * 8 + ["placebo"] * 8).to_csv("x.csv", index=False)
    members = {"=cmd()": range(10), "quiet": range(10, 30), "tiny": range(2)}
    lines = ("\t".join([name, "", *(f"g{j}" for j in own)]) for name, own in members.items())
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    return lambda line: CliRunner().invoke(cli, line.split())


SETS = "sets x.csv --group arm --sets sets.gmt --resamples 199"


def test_sets_prints_and_writes_the_table(widetest):
    run = widetest(f"{SETS} --out out.csv --skipped skipped.tsv")
    assert run.exit_code == 0
    assert "2 sets: 1 have fdr <= 0.05" in run.stdout
    assert "Skipped 1 set (tiny)" in run.stderr
    table = pd.read_csv("out.csv")
    assert table["set"].tolist() == ["'=cmd()", "quiet"]
    assert table.loc[0, ["size", "pvalue", "direction"]].tolist() == [10, 0.005, "up"]
    assert pd.read_csv("skipped.tsv", sep="\t")["set"].tolist() == ["tiny"]
    stored = json.loads(widetest(f"{SETS} --format json").stdout)
    assert [row["pvalue"] for row in stored["sets"]] == table["pvalue"].tolist()


@pytest.mark.parametrize(
    "flags", ["--out nowhere/out.csv", "--out out.doc", "--workers 2 --scheduler x"]
)
def test_sets_refuses_before_it_reads(widetest, flags):
    run = widetest(f"{SETS} {flags}")
    assert run.exit_code == 2
    assert run.stderr.startswith("Error: ")


def test_an_interrupted_run_leaves_the_old_output(widetest, monkeypatch, tmp_path):
    def interrupt(*args):
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(wt.Randomization, "resampled", interrupt)
    assert widetest(f"{SETS} --out out.csv --method randomization").exit_code == 130
    assert (tmp_path / "out.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


def test_check_reports_three_levels(widetest):
    assert "30 null data sets" in widetest("check x.csv --group arm --runs 30").stdout
    stored = json.loads(widetest("check x.csv --group arm --runs 30 --format json").stdout)
    assert [row["alpha"] for row in stored["levels"]] == [0.05, 0.01, 0.001]
    assert stored["n_resamples"] == 999


def test_methods_lists_the_registry(widetest):
    text = widetest("methods").stdout
    assert all(f" {name} " in text for name in CLASSES)
    assert [row["class"] for row in json.loads(widetest("methods --format json").stdout)] == list(
        CLASSES.values()
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(widetest, command):
    assert widetest(f"{command} --help").stdout.startswith(f"Usage: cli {command}")


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from widetest.cli.main import cli\n"
        "cli(['--help'], standalone_mode=False)\n"
        "print(sorted({'numpy', 'pandas', 'scipy', 'rich'} & set(sys.modules)))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert printed.stdout.endswith("[]\n")
