"""Finding a table's rows of data, which end at a footer or at another table."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from copulalib.tables.body import Body
from copulalib.tables.cells import Cells, Kind, kinds_of
from copulalib.tables.grid import Block, Grid, is_empty
from copulalib.tables.options import Caution, Notes, Options, count, option, quote
from copulalib.tables.top import MIN_ROWS, Top, check_enough_rows, find_top, skipped

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme|mean|average|avg|mittelwert"
    r"|median|min|minimum|max|maximum|count|std|stdev|sd):?|total\W.*",
    re.IGNORECASE,
)


def find_table(
    grid: Grid, blocks: list[Block], options: Options, notes: Notes
) -> tuple[list[str], Body]:
    """Return the column names ("" where the file gives none) and the rows of data."""
    filled = (grid.cells != "").any(axis=1)
    after_gap, grid = grid.rows[~filled] + 1, grid[filled]
    if not len(grid):
        raise ValueError("The file is empty.")
    top = find_top(grid, after_gap, options, notes)
    table, footer = _without_footer(grid[top.start :], top.width, blocks, options)
    if (end := _second_table(table, top, after_gap, options)) is not None:
        second = (
            f"Another seems to start in row {table.rows[end]}, {quote(table.text(end))}; to read "
            f"that one, {_how_to_read(table[end:], after_gap, options)}."
        )
        if end < MIN_ROWS:
            raise ValueError(f"The first table has too few rows. {second}")
        blocks = [block for block in blocks if block.rows[0] < table.rows[end]]
        table, footer = _without_footer(table[:end], top.width, blocks, options)
        footer.append(Caution(f"Only the first table was read. {second}"))
    notes += footer
    check_enough_rows(len(table))
    _check_lengths(table, blocks, len(top.names))
    body = Body(table, blocks)
    if empty := int(body.rows[-1] - body.rows[0] + 1 - len(body.rows)):
        note = f"Skipped {count(empty, 'empty row')} within the table"
        resumes = body.rows[1:][np.diff(body.rows) > 1]
        if len(resumes) < len(body.rows) / 2:  # otherwise the file is merely double-spaced
            notes.caution(
                f"{note}, and read on; if row {resumes[0]} starts another table, save each as a "
                "file of its own."
            )
        else:
            notes.append(f"{note}.")
    return top.names, body


def _second_table(body: Grid, top: Top, after_gap: np.ndarray, options: Options) -> int | None:
    """Return where words over the columns of values, set off by a gap or a title, start a table."""
    first_values = kinds_of(body.cells[:, top.of_values.argmax()], options.missing)
    suspects = np.flatnonzero(first_values < Kind.NUMBER).tolist()
    kinds = kinds_of(body.cells[suspects], options.missing)
    prose = {n: kind for n, kind in zip(suspects, kinds, strict=True) if kind.max() == Kind.WORD}
    titles = {row for row in prose if body.filled(row) == 1}
    set_off = np.isin(body.rows, after_gap)
    for row, kind in prose.items():
        words = body.cells[row, top.of_values & (kind == Kind.WORD)]
        if row == len(body) - 1 or not _could_be_names(words, top.names):
            continue
        if row in titles and (row + 1 in prose or body.filled(row + 1) == 1):
            continue  # the header below decides, or the word is a stray in a single column
        first = row
        while first - 1 in titles:
            first -= 1
        if set_off[first : row + 1].any() or (first < row and row not in titles):
            return first
        if len(words) >= max(top.of_values.sum() - 1, 2):
            raise ValueError(
                f"The table has {quote(words[0])} in row {body.rows[row]}, which looks like "
                "another header. If the table goes on below it, delete that row, or declare words "
                f"that mark gaps with {option('missing')}. To read the part above, put an empty "
                f"row after it; for the part below, {_how_to_read(body[row:], after_gap, options)}."
            )
    return None


def _could_be_names(words: np.ndarray, names: list[str]) -> bool:
    """The same word twice marks gaps, and 980K is a number unless it repeats the header."""
    distinct = 0 < len(words) == len(set(words))
    return distinct and (set(words) <= set(names) or not all(Cells(words).suffixes))


def _how_to_read(table: Grid, after_gap: np.ndarray, options: Options) -> str:
    with suppress(ValueError):
        top = find_top(table[:20], after_gap, replace(options, header=None, columns=None), Notes())
        if top.header is not None and len(top.names) >= top.width:
            return f"set {option('header', int(table.rows[top.header]))}"
    return "save it as a file of its own"


def _without_footer(
    body: Grid, width: int, blocks: list[Block], options: Options
) -> tuple[Grid, list[str]]:
    last_in_bulk = blocks[-1].rows[-1] if blocks else 0
    notes: list[str] = []
    while len(body) > 1 and len(notes) < 100 and body.rows[-1] > last_in_bulk:
        row = body.cells[-1]
        kinds = kinds_of(row, options.missing)
        column = int(np.argmax(row != ""))
        label = row[column]
        is_remark = body.filled(-1) == 1 or label.endswith(":")
        is_prose = body.lengths[-1] != width and kinds.max() == Kind.WORD
        if _SUMMARY.fullmatch(label) and label not in body.cells[:-1, column]:
            notes.append(skipped(body, -1, "is a summary of the rows above"))
        elif kinds[column] == Kind.WORD and width > 1 and (is_remark or is_prose):
            if (kinds >= Kind.NUMBER).sum() > 1:
                break
            notes.append(skipped(body, -1, "is a remark below the table"))
        else:
            break
        body = body[:-1]
    return body, notes[::-1]


def _check_lengths(body: Grid, blocks: list[Block], width: int) -> None:
    wrong = (body.cells[:, width:] != "").any(axis=1)
    if body.separator == " ":  # nothing shows which of a short row's cells is the empty one
        wrong |= body.lengths < width
    faults = [(body.rows[row], body.lengths[row]) for row in np.flatnonzero(wrong)[:1]]
    for block in blocks:
        for column in block.columns[width:]:
            faults += [(row, len(block.columns)) for row in block.rows[~is_empty(column)][:1]]
    if faults:
        row, length = min(faults)
        remedy = (
            "write NA for each gap, and quote any name that has a space; if a title was taken for "
            f"the names, set {option('header')}"
        )
        if length > width:
            remedy = (
                f"quote any cell that contains the separator, give each column a name, or set "
                f"{option('separator')} if another one is meant"
            )
        raise ValueError(
            f"Row {row} has {count(length, 'field')}, but the table has {count(width, 'column')}; "
            f"{remedy}."
        )
