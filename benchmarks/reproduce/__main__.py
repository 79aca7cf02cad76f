"""Run the studies one after another. An interrupted run resumes from the work folder."""

import argparse
import hashlib
import sys
import warnings
from pathlib import Path

import pandas as pd

import widetest as wt
from benchmarks.reproduce import formula_cases, report, studies
from widetest.io.writing import write_table

SEED = 0
COUNTS = ["rejections", "runs", "refused"]


def run_cells(cells, runs, workers, folder):
    """One simulation, with its own output file, for the cells that share their data."""
    rows = []
    for _, group in cells.groupby(cells.apply(studies.data_name, axis=1), sort=False):
        scenario = studies.scenario_of(next(group.itertuples()))
        methods = {cell.method: studies.method_of(cell, scenario) for cell in group.itertuples()}
        stem = hashlib.sha256(repr((scenario.name, list(methods))).encode()).hexdigest()[:16]
        out = folder / f"{stem}.csv"
        table = wt.simulate(scenario, methods, n_runs=runs, workers=workers, rng=SEED, out=out)
        counts = table[["rejections", "n_runs", "refused"]].to_numpy()
        rows.append(group[studies.KEY].assign(**dict(zip(COUNTS, counts.T, strict=True))))
    return pd.concat(rows)


def run_formulas(workers, folder):
    path = folder / "formulas.csv"
    rows = studies.read(path).to_numpy().tolist() if path.exists() else []
    done = {tuple(row[: len(studies.KEY)]): row for row in rows}
    for case in formula_cases.CASES:
        if case.key not in done:
            runs = formula_cases.RUNS
            power = case.power("simulation", n_runs=runs, workers=workers, rng=SEED)
            refused = [note for note in power.notes if "refused" in note]
            assert not refused, refused
            done[case.key] = [*case.key, round(power * runs), runs, 0]
            write_table(pd.DataFrame(done.values(), columns=studies.KEY + COUNTS), path)
    rows = [done[case.key] for case in formula_cases.CASES]
    return pd.DataFrame(rows, columns=studies.KEY + COUNTS)


def parse_arguments():
    parser = argparse.ArgumentParser(prog="make reproduce ARGS=", description=__doc__)
    papers = [*studies.PAPER_RUNS, "bayes", "formulas"]
    parser.add_argument("--only", nargs="+", choices=papers, default=papers, metavar="PAPER")
    parser.add_argument("--full", action="store_true", help="every cell, not the subset")
    parser.add_argument("--runs", type=int, default=500, help="runs a cell (default: 500)")
    parser.add_argument("--workers", type=int, help="processes (default: one)")
    parser.add_argument("--folder", type=Path, default=Path("build/reproduce"), help="work folder")
    parser.add_argument("--recorded", action="store_true", help="use the recorded counts; run none")
    parser.add_argument("--record", action="store_true", help="update the counts and the manual")
    arguments = parser.parse_args()
    if arguments.record and arguments.only != papers:
        parser.error("--record needs every paper: leave out --only")
    return arguments


def run(arguments):
    arguments.folder.mkdir(parents=True, exist_ok=True)
    cells = studies.all_cells()
    cells = cells[[arguments.full or studies.in_subset(cell) for cell in cells.itertuples()]]
    results = []
    for paper in arguments.only:
        print(f"Running {paper}", file=sys.stderr, flush=True)
        if paper == "formulas":
            results.append(run_formulas(arguments.workers, arguments.folder))
        else:
            chosen = cells[cells["paper"] == paper]
            results.append(run_cells(chosen, arguments.runs, arguments.workers, arguments.folder))
    return pd.concat(results)


def main():
    arguments = parse_arguments()
    warnings.simplefilter("always")
    try:
        results = studies.read(report.RESULTS) if arguments.recorded else run(arguments)
    except wt.InputError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes.")
    sections = report.sections(results)
    print("\n\n".join(sections.values()))
    if arguments.record:
        write_table(results, report.RESULTS)
        report.PAGE.write_text(report.filled_page(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
