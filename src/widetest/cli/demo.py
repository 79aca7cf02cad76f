"""`widetest demo`: the main job, on a simulated example that comes with the package."""

from contextlib import chdir
from importlib import import_module
from pathlib import Path

import click

from widetest.cli.reporting import check_report_path, require_report_extra
from widetest.errors import InputError, MissingExtraError, listing
from widetest.report.run import Run

EXAMPLE = Path(__file__).resolve().parents[1] / "example"
FILES = ("expression.csv", "samples.csv", "pathways.gmt")
STUDY = "expression.csv --samples samples.csv --group group"
STEPS = (f"test {STUDY}", f"sets {STUDY} --sets pathways.gmt --top 6")
REPORT = "widetest-demo.html"
OPENING = "These data are simulated. To repeat the commands, get them with: widetest demo --files ."


@click.command("demo")
@click.option("--files", metavar="DIR", help="Only copy the example's files into this folder.")
@click.option("--report", metavar="FILE.html", help=f"Where the report goes.  [default: {REPORT}]")
def command(files: str | None, report: str | None) -> None:
    """Test a simulated study and its gene sets, and write a report.

    The example has 500 genes in 24 control and 24 treated samples, and 25 pathways.
    """
    if files is not None:
        if report is not None:
            raise InputError("--files only copies the example. Leave --report out.")
        _copy_example(Path(files))
        return
    report, missing = REPORT if report is None else report, None
    try:
        require_report_extra()
        check_report_path(report)
    except MissingExtraError as error:
        missing = error
    click.echo(OPENING)
    with chdir(EXAMPLE):
        runs = [_run(step) for step in STEPS]
    if missing:
        click.echo(f"\n{missing}")
        return
    from widetest.report.page import write_report

    write_report(report, runs, OPENING)
    click.echo(f"\nThe report is in {report}. Open it in a browser.")


def _run(step: str) -> Run:
    click.echo(f"\n$ widetest {step}")
    name, *arguments = step.split()
    subcommand = import_module(f"widetest.cli.{name}").command
    return subcommand.main(arguments, name, standalone_mode=False)


def _copy_example(folder: Path) -> None:
    from widetest.io.writing import atomic_write

    contents = {folder / name: (EXAMPLE / name).read_bytes() for name in FILES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [path for path in contents if path.exists()]
        others = [p for p in present if not p.is_file() or p.read_bytes() != contents[p]]
    except OSError as error:
        raise InputError(
            f"Cannot write into {folder}: {error.strerror}. Choose another folder."
        ) from error
    if others:
        raise InputError(
            f"The example would overwrite {listing(others)}. Nothing was written. "
            "Choose another folder."
        )
    for path, content in contents.items():
        if path not in present:
            with atomic_write(path) as scratch:
                scratch.write_bytes(content)
    click.echo(f"The simulated example is in {folder}: {listing(FILES)}.")
