"""Lining a sample sheet up with the samples of a table."""

from widetest.errors import InputError, counted, listing
from widetest.io.blocks import Labels, Sheet
from widetest.io.matrix import Matrix
from widetest.io.names import fold, match_names, repeated
from widetest.io.numbers import is_counter
from widetest.io.vocabulary import NAMES


def join(matrix: Matrix, sheet: Sheet) -> tuple[Matrix, list[Labels], list[str]]:
    """The samples on both sides in the table's order, their facts, and what was done."""
    data = matrix.source.name
    numbered = sheet.names and not sheet.names.name and is_counter(sheet.names.cells)
    if sheet.names is None or matrix.samples is None:
        return _by_position(matrix, sheet)
    if twice := repeated(matrix.samples):
        raise InputError(
            f"{data} has more than one sample named {listing(twice)}, so it cannot be matched to "
            f"{sheet.name}. Give each sample its own name."
        )
    ours = [x for x in matrix.block.side if x is matrix.block.side[0] or _could_name(x)]
    theirs = [sheet.names, *(x for x in sheet.columns if x is not sheet.names and _could_name(x))]
    key, matches = max(
        ((key, _matches(names, key)) for names in ours for key in theirs),
        key=lambda found: len(found[1]),
    )
    if not matches and numbered:
        return _by_position(matrix, sheet)
    if not matches:
        raise InputError(
            f"No sample of {data} ({listing(matrix.samples, 4)}) is named in {sheet.name} "
            f"({listing(sheet.names.cells, 4)}). Use the same names in both, or check --samples-in."
        )
    told = _repeats(sheet, key, set(matches.values()))
    rows, entries = list(matches), list(matches.values())
    if absent := [name for row, name in enumerate(matrix.samples) if row not in matches]:
        told.append(
            f"Dropped {counted(len(absent), 'sample')} not in {sheet.name}: {listing(absent, 20)}."
        )
    used = {key.cells[entry] for entry in entries}
    if extra := [name or key.place(at) for at, name in enumerate(key.cells) if name not in used]:
        told.append(f"Listed in {sheet.name} but not in {data}: {listing(extra, 20)}.")
    exact = {cell for names in ours for cell in names.cells}
    loose = [(row, entry) for row, entry in matches.items() if key.cells[entry] not in exact]
    if loose:
        pairs = (f"{matrix.sample(row)} = {key.cells[entry]}" for row, entry in loose)
        told.append(f"Matched sample names that are spelled differently: {listing(pairs, 3)}.")
    columns = [labels.take(entries) for labels in sheet.columns]
    return matrix.holding(matrix.block.take_rows(rows)), columns, told


def _could_name(labels: Labels) -> bool:
    return labels.unique and (fold(labels.name) in NAMES or labels.text_share() == 1)


def _matches(names: Labels, key: Labels) -> dict[int, int]:
    first: dict[str, int] = {}
    for entry, name in enumerate(key.cells):
        first.setdefault(name, entry)
    entries = list(first.values())
    return {row: entries[at] for row, at in match_names(names.cells, list(first)).items()}


def _repeats(sheet: Sheet, key: Labels, used: set[int]) -> list[str]:
    """A sample may be listed twice only if both entries say the same."""
    first = {key.cells[entry]: entry for entry in used}
    again = [at for at, name in enumerate(key.cells) if first.get(name, at) != at]
    for entry in again:
        for labels in sheet.columns:
            earlier = labels.cells[first[key.cells[entry]]]
            if labels.cells[entry] != earlier:
                raise InputError(
                    f"{key.place(entry)}: sample {key.cells[entry]} is listed twice, with "
                    f"{labels.name} {earlier!r} and {labels.cells[entry]!r}. Keep one entry."
                )
    names = listing(key.cells[entry] for entry in again)
    return [f"Listed twice alike in {sheet.name}, and used once: {names}."] if again else []


def _by_position(matrix: Matrix, sheet: Sheet) -> tuple[Matrix, list[Labels], list[str]]:
    count, data = matrix.values.shape[0], matrix.source.name
    nameless = data if matrix.samples is None else sheet.name
    if len(sheet) != count:
        raise InputError(
            f"{sheet.name} describes {counted(len(sheet), 'sample')}, but {data} has {count:,}. "
            f"As {nameless} has no sample names they are matched by position, so the numbers must "
            "agree. Check both files, and --samples-in."
        )
    told = f"Matched {sheet.name} to the samples by position: {nameless} has no sample names."
    return matrix, sheet.columns, [told]
