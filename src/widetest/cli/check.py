"""`widetest check`: a method's level on null data made from the user's own."""

from typing import Any

import click
from click.core import ParameterSource

from widetest.cli.options import DataOptions, MethodOptions, data_options, method_options
from widetest.cli.output import format_option, print_table, table_json
from widetest.cli.workers import worker_options
from widetest.errors import InputError, counted

EXAMPLES = """\b
Example:
  widetest check genes.csv --samples samples.csv --group diagnosis --method chen-qin
"""


@click.command("check", epilog=EXAMPLES)
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=1000,
    show_default=True,
    metavar="N",
    help="Number of null data sets.",
)
@data_options
@method_options
@worker_options
@format_option
def command(data: DataOptions, method: MethodOptions, runs: int, form: str, workers: Any) -> None:
    """Check a method's false-positive rate on data like yours.

    Group differences are removed and the labels shuffled; one sample has its signs flipped about
    the mean; a response has its residuals shuffled. The rejection rates at 0.05, 0.01 and 0.001
    should then match those levels. Each run takes 999 resamples unless --resamples is given.
    """
    from widetest.cli.study import load_study, print_notes
    from widetest.planning.level_check import check_level

    arguments = method.arguments()
    if arguments.pop("precise"):
        raise InputError("--precise has no part in a level check. Leave it out.")
    if click.get_current_context().get_parameter_source("resamples") is ParameterSource.DEFAULT:
        del arguments["n_resamples"]
    study = load_study(data, need_design=False)
    study.announce()
    design = study.design()
    del design["null"]  # Signs are flipped about the mean, wherever the null value lies.
    table = check_level(study.x, **design, **arguments, n_runs=runs, workers=workers)
    print_notes(table.attrs["notes"])
    if form == "json":
        click.echo(table_json(table, "levels"))
        return
    name = table.attrs["method"]
    click.echo(f"The {name} test on {counted(table['n_runs'].iloc[0], 'null data set')}:")
    print_table(table.drop(columns="n_runs"))
    if (table["verdict"] == "too high").any():
        remedy = (
            "Use --calibration resampling, or adaptive."
            if table.attrs["calibration"] == "asymptotic"
            else "One check in twenty or so shows this by chance: repeat it with more --runs."
        )
        click.echo(f"It rejects too often on data like these. {remedy}")
    else:
        click.echo("No rate is clearly above its level (low and high bound a 95% interval).")
