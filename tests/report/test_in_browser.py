import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from browser import launch
from click.testing import CliRunner

from widetest.cli.main import cli

pytestmark = pytest.mark.xdist_group("browser")

SCRIPT = "</script><script>document.title='ran'</script>"
IMAGE = "<img/src=x.png/onerror=document.title='ran'>"
NAMES = [SCRIPT, IMAGE, "=cmd()", "<!--<script>", "{{7*7}}", r"$\oops{$", "遺伝子", "W" * 300]
SETS, SKIPPED = ".table:has([aria-label=Sets])", ".table:has([aria-label='Skipped sets'])"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    if not all(programs):
        pytest.skip("chromium and chromedriver are not both on PATH")
    with launch(*programs, tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    """Reports on files whose features, samples, groups and sets all have awkward names."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("reports")
    genes = [*NAMES, *(f"g{j}" for j in range(200))]
    x = pd.DataFrame(rng.normal(size=(16, 208)), [*NAMES, *"abcdefgh"], genes)
    x.iloc[:8, :8] += 4
    x.iloc[1] *= 4
    x.assign(arm=np.repeat([SCRIPT, IMAGE], 8)).to_csv(path / "x.csv", index_label="sample")
    sets = dict.fromkeys(NAMES, NAMES) | {f"tiny {IMAGE}": genes[:2]}
    sets |= {f"set_{i}": rng.choice(genes[8:], 5 + i % 120, replace=False) for i in range(5000)}
    lines = ("\t".join([name, "", *members]) for name, members in sets.items())
    (path / "s.gmt").write_text("\n".join(lines), encoding="utf-8")
    for name, flags in {
        "test": "--resamples 199",
        "sets": "--sets s.gmt --method chen-qin --out sets.json",
        "check": "--method chen-qin --runs 20",
    }.items():
        with chdir(path):
            line = f"{name} x.csv --group arm {flags} --report {name}.html"
            run = CliRunner().invoke(cli, line.split(), catch_exceptions=False)
        assert run.exit_code == 0, run.stderr
    return path


def column(browser, number, table=SETS):
    return browser.texts(f"{table} td:nth-child({number})")


@pytest.mark.parametrize("name", ["test", "sets", "check"])
@pytest.mark.parametrize("width", [320, 1200])
def test_the_page_stands_alone_and_fits(browser, folder, name, width):
    page = folder / f"{name}.html"
    browser.open(page, width)
    assert [url for url in browser.requests() if not url.startswith("data:")] == [page.as_uri()]
    assert browser.errors() == []
    loaded = browser.evaluate("[...document.images].map((image) => image.naturalWidth > 0)")
    assert loaded == [True] * (4 if name == "test" else 3)
    root = "document.documentElement"
    assert browser.evaluate(f"{root}.scrollWidth - {root}.clientWidth") == 0
    assert browser.evaluate("document.title").startswith("widetest: ")
    assert SCRIPT in browser.texts("#methods p")[0]


def test_names_stay_text(browser, folder):
    for name in ("test", "sets"):
        browser.open(folder / f"{name}.html")
        assert set(NAMES) <= set(column(browser, 1, ".table"))
    assert column(browser, 1, SKIPPED) == [f"tiny {IMAGE}"]
    assert "fewer than 5" in column(browser, 2, SKIPPED)[0]


def test_the_policy_blocks_any_other_script(browser, folder):
    page = (folder / "check.html").read_text(encoding="utf-8")
    (folder / "edited.html").write_text(page.replace("<main>", SCRIPT), encoding="utf-8")
    browser.open(folder / "edited.html")
    assert browser.evaluate("document.title") != "ran"
    assert "Content Security Policy" in browser.errors()[0]


def test_sorting_and_paging(browser, folder):
    table = pd.read_json(folder / "sets.json")
    browser.open(folder / "sets.html")
    assert column(browser, 1) == list(table["set"][:25])
    browser.click(f"{SETS} .next")
    assert column(browser, 1) == list(table["set"][25:50])
    assert browser.texts(f"{SETS} [role=status]") == ["26–50 of 5,008"]
    for size in ("5", "124"):
        browser.click(f"{SETS} th:nth-child(2) button")
        assert column(browser, 2) == [size] * 25
    for order in (table["set"], table["set"][::-1]):
        browser.click(f"{SETS} th:nth-child(3) button")
        assert column(browser, 1) == list(order[:25])


def test_search_covers_every_row_and_keeps_the_order(browser, folder):
    browser.open(folder / "sets.html")
    browser.click(f"{SETS} th button")
    browser.type(f"{SETS} input", "SET_499")
    assert column(browser, 1) == ["set_499", *(f"set_499{i}" for i in range(10))]
    assert browser.evaluate(f'document.querySelector("{SETS} .next").disabled')
    browser.type(f"{SETS} input", "(.*")
    assert column(browser, 1) == []
    assert browser.texts(f"{SETS} [role=status]") == ["No match"]
