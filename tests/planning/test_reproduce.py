from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def reproduce(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.reproduce import __main__

    return __main__


def test_the_validation_page_shows_the_recorded_counts(reproduce):
    report = reproduce.report
    tables = report.sections(reproduce.studies.read(report.RESULTS))
    page = report.PAGE.read_text(encoding="utf-8")
    assert all(f"<!-- table: {name} -->\n{table}\n" in page for name, table in tables.items())


def test_the_recorded_counts_are_those_of_the_subset(reproduce):
    studies = reproduce.studies
    cells = studies.all_cells()
    subset = cells[cells.apply(studies.in_subset, axis=1)]
    recorded = studies.read(reproduce.report.RESULTS).query("paper != 'formulas'")
    assert len(subset.merge(recorded, on=studies.KEY)) == len(subset) == len(recorded)
    assert recorded["runs"].min() >= 500
    covered = ["paper", "table", "scenario"]
    assert len(subset[covered].drop_duplicates()) == len(cells[covered].drop_duplicates())


def test_a_cell_of_each_table_and_method_runs(reproduce, tmp_path):
    cells = reproduce.studies.all_cells().groupby(["paper", "table", "method"]).head(1)
    counts = reproduce.run_cells(cells, 1, None, tmp_path)
    assert counts[["runs", "refused"]].sum().tolist() == [len(cells), 0]


def test_the_rates_are_the_published_ones(reproduce, shared):
    studies = reproduce.studies
    source = studies.read(shared / "references" / "published.csv")
    assert len(studies.read(studies.HERE / "published.csv").merge(source)) == len(source)
