"""The cells of a text file or worksheet, before anything is known of their meaning."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from widetest.arrays import Floats
from widetest.errors import InputError
from widetest.io.names import tidy
from widetest.io.numbers import decimal_mark, parse_plain, to_number
from widetest.io.separators import SPACES, named_separator, sniff_separator, spread
from widetest.io.source import Source

# Stands for a separator inside a quoted cell, so that a row splits with str.split.
STAND_IN = "\x1f"
CHUNK_CELLS = 1 << 18
# Correct rounding of 17-digit numbers takes three times as long, which only large tables notice.
EXACT_CELLS = 1_000_000

_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank, each one string, which is far smaller than a list of cells."""

    source: Source
    rows: list[str]
    lines: list[int]
    separator: str
    decimal: str | None = None
    sheet: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.source.name + (f", sheet {self.sheet!r}" if self.sheet else "")

    def take(self, rows: Iterable[int]) -> Self:
        kept = list(rows)
        return replace(
            self, rows=[self.rows[at] for at in kept], lines=[self.lines[at] for at in kept]
        )

    def cells(self, row: int, most: int | None = None) -> list[str]:
        return self.tidied(self.rows[row].split(self.separator, most or -1)[:most])

    def tidied(self, cells: Iterable[str]) -> list[str]:
        return [tidy(cell.replace(STAND_IN, self.separator)) for cell in cells]

    def width(self, row: int) -> int:
        return self.rows[row].count(self.separator) + 1

    def padding(self, row: int) -> int:
        """How many empty cells end the row."""
        text = self.rows[row]
        return text.count(self.separator, len(text.rstrip(self.separator + " ")))

    def line(self, row: int) -> str:
        return f"{'row' if self.sheet else 'line'} {self.lines[row]}"

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.name}, {self.line(row)}"
        if self.sheet:
            return f"{self.name}, cell {_column_letters(column)}{self.lines[row]}"
        return f"{self.place(row)}, column {column + 1}"

    def squared(self, width: int, expected: str) -> Self:
        """The same rows with exactly `width` cells each; `expected` says where that comes from."""
        self.source.check_cells(len(self) * width)
        rows = list(self.rows)
        for at, row in enumerate(rows):
            extra = row.count(self.separator) + 1 - width
            if extra == 0:
                continue
            if extra < 0 or extra > self.padding(at):
                found = width + extra - (self.padding(at) if extra > 0 else 0)
                cause = (
                    "The file may be cut short."
                    if extra < 0 and at == len(rows) - 1
                    else "Look for a lost cell or a stray separator, or give --separator."
                )
                raise InputError(
                    f"{self.place(at)}: expected {width:,} cells ({expected}), "
                    f"found {found:,}. {cause}"
                )
            rows[at] = row.rsplit(self.separator, extra)[0]
        return replace(self, rows=rows)

    def without(self, columns: Iterable[int]) -> tuple[Self, dict[int, list[str]]]:
        """Take columns out of a squared grid, splitting no more of each row than that needs."""
        separator, width, taken = self.separator, self.width(0), sorted(columns)
        front = [column for column in taken if 2 * column < width]
        back = [column - width for column in taken[len(front) :]]
        rows, found = self.rows, {}
        for group in (back, front):
            if not group:
                continue
            if group is back:
                parts = [row.rsplit(separator, -group[0]) for row in rows]
            else:
                parts = [row.split(separator, group[-1] + 1) for row in rows]
            for column in group:
                found[column % width] = self.tidied(cells[column] for cells in parts)
            gone = {column % len(parts[0]) for column in group}
            if group is front and len(gone) == group[-1] + 1 < len(parts[0]):
                rows = [cells[-1] for cells in parts]
            else:
                kept = [at for at in range(len(parts[0])) if at not in gone]
                rows = [separator.join([cells[at] for at in kept]) for cells in parts]
        return replace(self, rows=rows), dict(sorted(found.items()))

    def numbers(self) -> tuple[Floats, dict[int, tuple[int, str]]]:
        """The values of a squared grid, and the first row and text of each column that has text."""
        width, decimal = self.width(0), self.decimal or self._decimal_mark()
        values = np.empty((len(self), width))
        texts: dict[int, tuple[int, str]] = {}
        step = max(1, CHUNK_CELLS // width)
        for start in range(0, len(self), step):
            chunk = values[start : start + step].reshape(-1)
            text = self.separator.join(self.rows[start : start + step])
            exact = values.size <= EXACT_CELLS
            plain = parse_plain(text, self.separator, decimal, chunk.size, exact)
            if plain is not None:
                chunk[:] = plain
                continue
            cells = self._split(text)
            parsed = [to_number(cell, decimal) for cell in cells]
            chunk[:] = parsed
            for at in np.flatnonzero(np.isnan(chunk)).tolist():
                if parsed[at] is None:
                    texts.setdefault(at % width, (start + at // width, cells[at].strip()))
        return values, texts

    def _split(self, text: str, most: int | None = None) -> list[str]:
        cells = text.split(self.separator, most or -1)[:most]
        if STAND_IN in text:
            return [cell.replace(STAND_IN, self.separator) for cell in cells]
        return cells

    def _decimal_mark(self) -> str:
        comma = STAND_IN if self.separator == "," else ","
        commas = [row for row in self.rows if comma in row]
        if not commas and self.separator == ",":
            return "."
        marked = [*spread(commas, 20), *spread([row for row in self.rows if "." in row], 20)]
        cells = [cell for row in marked for cell in self._split(row, 300)]
        for row in spread(commas, 20):  # In a long row the first comma may come late.
            start = row.rfind(self.separator, 0, row.find(comma)) + 1
            cells += self._split(row[start : start + 100], 1)
        mark, note = decimal_mark(cells, self.separator, self.name)
        if note:
            self.source.note(note)
        return mark


def text_grid(
    source: Source, lines: list[str], separator: str | None = None, decimal: str | None = None
) -> Grid:
    """Split lines into cells, as a spreadsheet would."""
    hint = re.fullmatch(r'"?sep=([\t,;| ])"?[\t,;]*', lines[0][:100])
    if hint:
        lines = ["", *lines[1:]]
    if separator is None:
        separator = hint[1] if hint else sniff_separator(lines)
    separator = named_separator(separator)
    joint = "\t" if separator == SPACES else separator
    rows, numbers, at = [], [], 0
    while at < len(lines):
        row, used = lines[at], 1
        if separator == SPACES:
            row = _spaced_row(row)
        elif '"' in row:
            row, used = _unquoted_row(lines, at, separator)
        if row.lstrip(joint + " \t\xa0\ufeff"):
            rows.append(row)
            numbers.append(at + 1)
        at += used
    if not rows:
        raise InputError(f"{source.name} is empty apart from blank lines. Export it again.")
    return Grid(source, rows, numbers, joint, decimal)


def join_cells(cells: Sequence[str], separator: str) -> str:
    row = separator.join(cells)
    if row.count(separator) < len(cells):
        return row
    return separator.join([cell.replace(separator, STAND_IN) for cell in cells])


def _spaced_row(line: str) -> str:
    if '"' not in line:
        return "\t".join(line.split())
    cells = [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    return join_cells(cells, "\t")


def _unquoted_row(lines: list[str], at: int, separator: str) -> tuple[str, int]:
    """The row that starts at a line with quotes, and the number of lines it covers."""
    line = lines[at]
    balanced = line.count('"') % 2 == 0
    end = line.find(separator, line.rfind('"')) if balanced else -1
    quoted, rest = (line, "") if end < 0 else (line[:end], line[end:])
    try:
        reader = csv.reader(
            [quoted] if balanced else (f"{part}\n" for part in lines[at : at + 50]),
            delimiter=separator,
            skipinitialspace=True,
            strict=not balanced,
        )
        return join_cells(next(reader), separator) + rest, reader.line_num
    except csv.Error:
        return line, 1  # A quote that never closes is part of a name.


def _column_letters(column: int) -> str:
    above, last = divmod(column, 26)
    return (_column_letters(above - 1) if above else "") + chr(ord("A") + last)
