"""`widetest demo`: the main job, on a simulated example that comes with the package."""

from contextlib import chdir
from importlib import import_module
from pathlib import Path

import click

from widetest.errors import InputError, listing

EXAMPLE = Path(__file__).resolve().parents[1] / "example"
FILES = ("expression.csv", "samples.csv", "pathways.gmt")
STUDY = "expression.csv --samples samples.csv --group group"
STEPS = (f"test {STUDY}", f"sets {STUDY} --sets pathways.gmt --top 6")


@click.command("demo")
@click.option("--files", metavar="DIR", help="Only copy the example's files into this folder.")
def command(files: str | None) -> None:
    """Test a simulated study and its gene sets, and write a report.

    The example has 500 genes in 24 control and 24 treated samples, and 25 pathways.
    """
    if files is not None:
        _copy_example(Path(files))
        return
    click.echo("A simulated study of 500 genes. `widetest demo --files .` writes its files here.")
    with chdir(EXAMPLE):
        for step in STEPS:
            _run(step)


def _run(step: str) -> None:
    click.echo(f"\n$ widetest {step}")
    name, *arguments = step.split()
    import_module(f"widetest.cli.{name}").command.main(arguments, name, standalone_mode=False)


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
