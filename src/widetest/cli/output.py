"""Tables on standard output, as text or JSON."""

import json
from typing import Any

import click

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    show_default=True,
    help="Form of the result on standard output.",
)


def table_json(table: Any, key: str) -> str:
    """The table's `attrs`, and its rows under `key`."""
    rows = table.reset_index(drop=table.index.name is None).to_dict("records")
    return json.dumps({**table.attrs, key: rows}, indent=2)


def print_table(table: Any, widest: int = 48) -> None:
    """Numbers to three digits and aligned right; text aligned left, and cut if long."""
    table = table.reset_index(drop=table.index.name is None)
    columns = []
    for name, values in table.items():
        numeric = values.dtype.kind in "fiu"
        cells = [name, *(f"{v:.3g}" if isinstance(v, float) else str(v) for v in values)]
        cells = [cell if len(cell) <= widest else cell[: widest - 3] + "..." for cell in cells]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    for row in zip(*columns, strict=True):
        click.echo("  ".join(row).rstrip())
