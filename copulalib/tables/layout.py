"""Finding the table among a file's rows: titles, the header, units, the data and a footer."""

import re
from itertools import takewhile

import numpy as np

from copulalib.tables.body import Body
from copulalib.tables.cells import Kind, kinds_of
from copulalib.tables.grid import Block, Grid, is_empty
from copulalib.tables.header import find_header, given_header, names_in, told_apart
from copulalib.tables.options import Caution, Options, count, listing, option, quote
from copulalib.tables.spellings import COMMENT

MIN_ROWS = 2
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme|mean|average|avg|mittelwert"
    r"|median|min|minimum|max|maximum|count|std|stdev|sd):?|total\W.*",
    re.IGNORECASE,
)


def find_table(
    grid: Grid, blocks: list[Block], options: Options, notes: list[str]
) -> tuple[list[str], Body]:
    """Return the column names ("" where the file gives none) and the rows of data."""
    filled = (grid.cells != "").any(axis=1)
    after_gap, grid = grid.rows[~filled] + 1, grid[filled]
    if not len(grid):
        raise ValueError("The file is empty.")
    names, start, width, of_values = _top(grid, after_gap, options, notes)
    rest = grid[start:]
    last_in_bulk = blocks[-1].rows[-1] if blocks else 0
    table, footer = _without_footer(rest, width, last_in_bulk, options)
    if second := _second_table(table, of_values, after_gap, options):
        end, remark = second
        if end < MIN_ROWS:
            raise ValueError(f"The first table has too few rows. {remark}")
        blocks = [block for block in blocks if block.rows[0] < table.rows[end]]
        table, footer = _without_footer(
            rest[:end], width, blocks[-1].rows[-1] if blocks else 0, options
        )
        footer.append(Caution(f"Only the first table was read. {remark}"))
    notes += footer
    _check_enough_rows(len(table))
    _check_lengths(table, blocks, len(names))
    body = Body(table, blocks)
    if empty := int(body.rows[-1] - body.rows[0] + 1 - len(body.rows)):
        notes.append(f"Skipped {count(empty, 'empty row')} within the table.")
    return names, body


def _top(
    grid: Grid, after_gap: np.ndarray, options: Options, notes: list[str]
) -> tuple[list[str], int, int, np.ndarray]:
    """Return the names, the first row of data, its width, and which columns hold values."""
    comments = len(list(takewhile(COMMENT.match, grid.cells[:, 0]))) % len(grid)
    if options.header is None:
        skip = max(comments - 20, 0)  # the last comments may hold the header
    else:
        header, start = given_header(grid, int(options.header))
        skip = header or 0
    head = grid[skip:].head()
    kinds = kinds_of(head.cells, options.missing)
    has_value = (kinds >= Kind.NUMBER).any(axis=1)
    if has_value[max(comments - skip, 0) :].any():
        has_value[: max(comments - skip, 0)] = False
    if not has_value.any() and len(head) > 1:
        raise ValueError(
            f"No numbers were found in rows such as {quote(head.text(-1))}; if their fields run "
            f"together, set {option('separator')}."
        )
    _check_enough_rows(len(head) if len(head) > 1 else int(has_value.sum()))
    if options.header:  # a larger table further down must not outvote the one that was asked for
        resumes = ~has_value & np.isin(head.rows, after_gap) & (has_value.cumsum() >= MIN_ROWS)
        has_value &= resumes.cumsum() == 0
    width = int(np.bincount(head.lengths[has_value]).argmax())
    typical = kinds[has_value & (head.lengths == width)]
    of_values = (typical >= Kind.NUMBER).sum(axis=0) >= (typical == Kind.WORD).sum(axis=0).clip(1)
    # Among other names, a word that was declared missing is a name too: MM may be the month.
    named = ~has_value & (kinds[:, of_values] == Kind.WORD).any(axis=1)
    kinds[named] = np.where(kinds_of(head.cells[named]) == Kind.WORD, Kind.WORD, kinds[named])
    if options.header is None:
        header, start = find_header(head, kinds, width, of_values)
        header, start = None if header is None else header + skip, start + skip

    if header is None:
        names, above = [""] * width, start
        notes.append("There is no header, so the columns are named by their positions.")
    else:
        while start < min(header + 3, skip + len(head)) and _holds_units(
            grid.text(start), kinds[start - skip, of_values]
        ):
            start += 1
        numeric = of_values & ~(typical == Kind.DATE).any(axis=0)
        names, above = _names(grid, header, start, width, numeric, notes)
    if above:
        note = f"Skipped {count(above, 'row')} above the table, starting with {quote(grid.text(0))}"
        if has_value[: max(above - skip, 0)].sum() >= MIN_ROWS:
            note += f"; if a table among them is meant, give its {option('header')}"
        notes.append(Caution(f"{note}."))
    return names, start, width, of_values


def _names(
    grid: Grid, header: int, start: int, width: int, numeric: np.ndarray, notes: list[str]
) -> tuple[list[str], int]:
    """Return the names and the first row that they take up; the data begins at `start`."""
    names, top = names_in(grid, header, width), header
    while (
        top > max(header - 2, 0)
        and grid.rows[top - 1] == grid.rows[top] - 1
        and np.count_nonzero(grid.cells[top - 1] != "") > 1
    ):
        top -= 1
    if joined := told_apart(names, grid, range(top, start), header, numeric):
        if start - 1 > header and not any(grid.cells[start - 1, 1:]):
            joined[0] = grid.cells[start - 1, 0]  # pandas gives the index's name a row of its own
        notes.append(
            Caution(
                f"The names in rows {grid.rows[top]} to {grid.rows[start - 1]} were joined, as in "
                f"{listing([name for name in joined[1:] if name not in names][:2])}."
            )
        )
        return joined, top
    notes.append(f"The column names are in row {grid.rows[header]}.")
    for row in range(header + 1, start):
        notes.append(_skipped(grid, row, "holds units or labels rather than numbers"))
    return names, header


def _check_enough_rows(rows: int) -> None:
    if rows < MIN_ROWS:
        raise ValueError(
            f"Too few rows: the file has {count(rows, 'row')} of data, and needs at least "
            f"{MIN_ROWS}."
        )


def _holds_units(text: str, kinds: np.ndarray) -> bool:
    """A row of NA is data, but a dash under a name says that it has no unit."""
    return kinds.max(initial=0) == Kind.WORD or not text.strip("- ")


def _skipped(grid: Grid, row: int, reason: str) -> Caution:
    return Caution(f"Row {grid.rows[row]}, {quote(grid.text(row))}, was skipped: it {reason}.")


def _second_table(
    body: Grid, of_values: np.ndarray, after_gap: np.ndarray, options: Options
) -> tuple[int, str] | None:
    """Return where a further table starts, with a sentence on how to read it.

    It starts with words over the columns of values, set off by an empty row or a title.
    """
    first_values = kinds_of(body.cells[:, of_values.argmax()], options.missing)
    suspects = np.flatnonzero(first_values < Kind.NUMBER)
    kinds = kinds_of(body.cells[suspects], options.missing)
    only_words = kinds.max(axis=1, initial=0) == Kind.WORD
    prose = set(suspects[only_words])
    for row, its_kinds in zip(suspects[only_words], kinds[only_words], strict=True):
        if Kind.WORD not in its_kinds[of_values] or of_values.sum() < 2 or row == len(body) - 1:
            continue
        top = end = row
        while top - 1 in prose and _breadth(body, top - 1) == 1:
            top -= 1
        while end + 1 in prose:
            end += 1
        header = max(range(row, end + 1), key=lambda n: _breadth(body, n))
        has_header = _breadth(body, header) > 1
        is_title = np.count_nonzero(body.cells[row] != "") == 1
        remedy = f"set {option('header', int(body.rows[header]))}"
        gap = np.isin(body.rows[top : header + 1], after_gap).any()
        if (has_header and (gap or top < header)) or (gap and is_title):
            return top, (
                f"Another seems to start in row {body.rows[top]}, {quote(body.text(top))}; to read "
                f"that one, {remedy if has_header else 'save it as a file of its own'}."
            )
        if has_header and (its_kinds[of_values][1:] == Kind.WORD).all():
            word = body.cells[row, np.argmax(of_values & (its_kinds == Kind.WORD))]
            raise ValueError(
                f"The table has {quote(word)} in row {body.rows[row]}, which looks like another "
                f"header; delete that row if the table goes on below it, put an empty row before "
                f"it to read the part above, or {remedy} to read the part below."
            )
    return None


def _breadth(grid: Grid, row: int) -> int:
    """The number of different cells in a row."""
    return len(set(grid.cells[row]) - {""})


def _without_footer(
    body: Grid, width: int, last_in_bulk: int, options: Options
) -> tuple[Grid, list[str]]:
    skipped: list[str] = []
    while len(body) > 1 and len(skipped) < 100 and body.rows[-1] > last_in_bulk:
        row = body.cells[-1]
        kinds = kinds_of(row, options.missing)
        column = int(np.argmax(row != ""))
        label = row[column]
        is_remark = np.count_nonzero(row != "") == 1 or label.endswith(":")
        is_prose = body.lengths[-1] != width and kinds.max() == Kind.WORD
        if _SUMMARY.fullmatch(label) and label not in body.cells[:-1, column]:
            skipped.append(_skipped(body, -1, "is a summary of the rows above"))
        elif kinds[column] == Kind.WORD and width > 1 and (is_remark or is_prose):
            if (kinds >= Kind.NUMBER).sum() > 1:
                break
            skipped.append(_skipped(body, -1, "is a remark below the table"))
        else:
            break
        body = body[:-1]
    return body, skipped[::-1]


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
        remedy = "write NA for each gap, and quote any name that has a space"
        if length > width:
            remedy = (
                f"quote any cell that contains the separator, give each column a name, or set "
                f"{option('separator')} if another one is meant"
            )
        raise ValueError(
            f"Row {row} has {count(length, 'field')}, but the table has {count(width, 'column')}; "
            f"{remedy}."
        )
