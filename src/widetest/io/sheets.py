"""Sample sheets: a row of facts for each sample."""

import re

import pandas as pd

from widetest.errors import InputError
from widetest.io.blocks import Labels, Reading, Sheet
from widetest.io.delimited import column_labels, row_labels
from widetest.io.grid import Grid
from widetest.io.header import WINDOW, note_skipped, square_up, usual_width, without_remarks
from widetest.io.names import fold, repeated
from widetest.io.numbers import is_counter, is_whole
from widetest.io.separators import is_comment
from widetest.io.source import Source
from widetest.io.vocabulary import (
    DESIGN_CODES,
    HEADINGS,
    NAMES,
    SAMPLE_FACTS,
    SAMPLE_NAMES,
    SUBJECT_NAMES,
    SUMMARIES,
)


def table_sheet(grid: Grid, reading: Reading) -> Sheet:
    grid = without_remarks(grid)
    header = _header_row(grid, reading)
    note_skipped(grid, range(header), "above")
    grid = grid.take(range(header, len(grid)))
    if len(grid) > 2 and fold(next(filter(None, grid.cells(-1)), "")).rstrip(":") in SUMMARIES:
        note_skipped(grid, [len(grid) - 1], "below")
        grid = grid.take(range(len(grid) - 1))
    grid = square_up(grid, headed=True)
    rows = [grid.cells(row) for row in range(len(grid))]
    rows[0][0] = rows[0][0].lstrip("# ") or rows[0][0]
    used = [column for column in range(len(rows[0])) if any(cells[column] for cells in rows)]
    if not used:
        raise InputError(f"{grid.name} holds no text. Export it again.")
    across = [rows[0][column] for column in used[1:]]
    down = [cells[used[0]] for cells in rows[1:]]
    if across and _is_transposed(across, down, reading):
        grid.source.note("the sample sheet has one column for each sample, and was read so.")
        columns = [
            row_labels(grid, row, cells[used[0]], [cells[at] for at in used[1:]], used[1:])
            for row, cells in enumerate(rows)
        ]
    else:
        body = grid.take(range(1, len(grid)))
        columns = [
            column_labels(body, at, rows[0][at], [cells[at] for cells in rows[1:]]) for at in used
        ]
    return named_sheet(grid.source, columns)


def _header_row(grid: Grid, reading: Reading) -> int:
    """The first full row, unless one just after it is more plainly the header."""
    width = usual_width(grid)
    filled = max(sum(map(bool, grid.cells(at, WINDOW))) for at in (len(grid) // 2, -1))
    candidates = []
    for row in range(min(len(grid), 200)):
        cells = grid.cells(row, WINDOW)
        count = sum(map(bool, cells))
        unnamed_first = count == filled - 1 and (not cells[0] or grid.width(row) == width - 1)
        if unnamed_first or count >= filled or 2 * count > max(filled, 4):
            candidates.append((row, [fold(cell).lstrip("# ") for cell in cells]))
    candidates = candidates[:8]
    if not candidates:
        return 0

    def merit(row: int, names: list[str]) -> tuple[bool, int, bool]:
        after_gap = row > 0 and grid.lines[row] > grid.lines[row - 1] + 1
        titled = not is_comment(grid.rows[row][:20]) or names[0] in HEADINGS
        asked = len(reading.asked.intersection(names[1:]))
        corner = names[0] in SAMPLE_NAMES or (names[0] in NAMES and after_gap)
        return titled, 2 * asked + 2 * corner, names[0] == "" and row == candidates[0][0]

    row, names = max(candidates, key=lambda candidate: merit(*candidate))
    if not merit(row, names)[1] and len(HEADINGS.intersection(names[1:])) == 0:
        # Without a telling name, a blank line is what sets export details apart from the table.
        for later, others in candidates:
            if later > row and grid.lines[later] > grid.lines[later - 1] + 1:
                return later if HEADINGS.intersection(others[1:]) else row
    return row


def _is_transposed(across: list[str], down: list[str], reading: Reading) -> bool:
    for words in (reading.asked, DESIGN_CODES | SAMPLE_FACTS | SUBJECT_NAMES):
        in_header, in_first = (len(words & set(map(fold, line))) for line in (across, down))
        if in_header or in_first:
            return not in_header and not repeated(down)
    return False


def named_sheet(source: Source, columns: list[Labels]) -> Sheet:
    """Pick the column of sample names, if there is one."""

    def merit(labels: Labels) -> int:
        heading = fold(labels.name)
        if heading in SAMPLE_NAMES and 2 * labels.distinct > len(labels.cells):
            return 5
        if 4 * labels.distinct <= 3 * len(labels.cells) or heading in DESIGN_CODES | SAMPLE_FACTS:
            return 0
        if is_counter(labels.cells) and heading not in NAMES:
            return int(not heading)
        if heading in NAMES or not heading:
            return 4 if labels.unique else 2
        if labels.text_share() > 0.5:
            return 3 if labels.unique else 2 * (labels is columns[0])
        return int(labels is columns[0] and len(columns) > 1 and all(map(is_whole, labels.cells)))

    if not columns or not columns[0].cells:
        raise InputError(f"{source.name} lists no samples.")
    names = max(columns, key=merit)
    return Sheet(source.name, columns, names if merit(names) else None, source.notes)


def sheet_frame(sheet: Sheet) -> pd.DataFrame:
    """Numbers where a column is all numbers, otherwise text, with None for an empty cell."""
    columns = [labels for labels in sheet.columns if labels is not sheet.names]
    index = pd.Index(sheet.names.cells, name="sample") if sheet.names else pd.RangeIndex(len(sheet))
    frame = pd.DataFrame(dict(enumerate(_typed(labels, sheet) for labels in columns)), index=index)
    return frame.set_axis([labels.name for labels in columns], axis=1)


def _typed(labels: Labels, sheet: Sheet) -> object:
    coded = sheet.role == "group" or any(re.fullmatch(r"0\d+", cell) for cell in labels.cells)
    if coded or labels.text_share() > 0:
        return [cell or None for cell in labels.cells]
    values = labels.numbers()
    whole = bool((abs(values) < 2**53).all()) and not (values % 1).any()
    return values.astype("int64") if whole else values
