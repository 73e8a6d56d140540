"""Finding where a table starts: comments, titles, the header and units above its data."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from copulalib.tables.cells import Kind, kinds_by_column, kinds_of
from copulalib.tables.grid import Grid
from copulalib.tables.header import find_header, find_positions, given_header, names_in, told_apart
from copulalib.tables.options import Caution, Notes, Options, count, listing, option, quote
from copulalib.tables.spellings import COMMENT

MIN_ROWS = 2


class Top(NamedTuple):
    names: list[str]  # "" where the file gives none
    header: int | None  # positions in the grid
    start: int
    width: int  # the usual number of fields
    of_values: np.ndarray  # marks the columns of numbers and dates


def find_top(grid: Grid, after_gap: np.ndarray, options: Options, notes: Notes) -> Top:
    """`after_gap` has the numbers of the rows that follow an empty one, which `grid` lacks."""
    comments = _leading_comments(grid)
    if options.header is None:
        skip = max(comments - 20, 0)  # the last of them may hold the header
    else:
        header, start = given_header(grid, options.header)
        skip = header or 0
    head = grid[skip:].head()
    kinds = kinds_by_column(head.cells, options.missing)
    votes = _voting_rows(head, kinds, max(comments - skip, 0), after_gap, options)
    width = int(np.bincount(head.lengths[votes]).argmax())
    typical = kinds[votes & (head.lengths == width)]
    of_values = (typical >= Kind.NUMBER).sum(axis=0) >= (typical == Kind.WORD).sum(axis=0).clip(1)
    # Among other names, a word that was declared missing is a name too: MM may be the month.
    named = ~votes & (kinds[:, of_values] == Kind.WORD).any(axis=1)
    kinds[named] = np.where(kinds_of(head.cells[named]) == Kind.WORD, Kind.WORD, kinds[named])
    if options.header is None:
        header, start = find_header(head, kinds, width, of_values)
        header, start = None if header is None else header + skip, start + skip

    if header is None:
        names, above = [""] * width, start
        said = ["There is no header, so the columns are named by their positions."]
    else:
        while start < min(header + 3, skip + len(head)) and _holds_units(
            grid.text(start), kinds[start - skip, of_values]
        ):
            start += 1
        numeric = of_values & ~(typical == Kind.DATE).any(axis=0)
        names = names_in(grid, header, width)
        names, above, said = _with_other_rows(names, grid, header, start, numeric, options)
    if above:
        note = f"Skipped {count(above, 'row')} above the table, starting with {quote(grid.text(0))}"
        if votes[: max(above - skip, 0)].sum() >= MIN_ROWS:
            note += f"; to read a table among them, give its row of names as {option('header')}"
        notes.caution(f"{note}.")
    notes += said
    return Top(names, header, start, width, of_values)


def _leading_comments(grid: Grid) -> int:
    """Count the first rows that start with #, unless they are the only data."""
    comments = len(list(takewhile(COMMENT.match, grid.cells[:, 0])))
    if comments and (kinds_of(grid[comments:].head().cells).max(axis=1) >= Kind.NUMBER).sum() > 1:
        return comments
    return 0


def _voting_rows(
    head: Grid, kinds: np.ndarray, comments: int, after_gap: np.ndarray, options: Options
) -> np.ndarray:
    """Mark the rows that show the table's width and the kinds of its columns."""
    votes = np.asarray((kinds >= Kind.NUMBER).any(axis=1))
    votes[:comments] = False
    if not votes.any() and len(head) > 1:
        raise ValueError(
            f"No numbers were found in rows such as {quote(head.text(-1))}; if their fields run "
            f"together, set {option('separator')}."
        )
    if len(head) == 1:
        check_enough_rows(int(votes[0] and not options.header))
    if options.header:  # a larger table further down must not outvote the one that was asked for
        resumes = ~votes & np.isin(head.rows, after_gap) & (votes.cumsum() >= MIN_ROWS)
        votes &= resumes.cumsum() == 0
    return votes


def _with_other_rows(
    names: list[str], grid: Grid, header: int, start: int, numeric: np.ndarray, options: Options
) -> tuple[list[str], int, list[str]]:
    """Join the rows around the header to its names, or skip them.

    Returns the names, the first row that they take up, and notes.
    """
    first = header
    while (
        first > max(header - 2, 0)
        and grid.rows[first - 1] == grid.rows[first] - 1
        and grid.filled(first - 1) > 1
    ):
        first -= 1
    chosen, unknown = find_positions(options.columns or (), names)
    settled = chosen and not unknown and len({names[n] for n in chosen}) == len(chosen)
    if settled or not (joined := told_apart(names, grid, range(first, start), header, numeric)):
        reason = "holds units or labels rather than numbers; if it holds the names, set "
        units = [
            skipped(grid, n, reason + option("header", int(grid.rows[n])))
            for n in range(header + 1, start)
        ]
        return names, header, [f"The column names are in row {grid.rows[header]}.", *units]
    examples = listing([name for name in joined if name not in names][:2])
    if start - 1 > header and not any(grid.cells[start - 1, 1:]):
        joined[0] = grid.cells[start - 1, 0]  # pandas gives the index's name a row of its own
    rows = f"{grid.rows[first]} to {grid.rows[start - 1]}"
    return joined, first, [Caution(f"The names in rows {rows} were joined, as in {examples}.")]


def _holds_units(text: str, kinds: np.ndarray) -> bool:
    """A row of NA is data, but a dash under a name says that it has no unit."""
    return kinds.max(initial=0) == Kind.WORD or not text.strip("- ")


def skipped(grid: Grid, row: int, reason: str) -> Caution:
    return Caution(f"Row {grid.rows[row]}, {quote(grid.text(row))}, was skipped: it {reason}.")


def check_enough_rows(rows: int) -> None:
    if rows < MIN_ROWS:
        raise ValueError(
            f"Too few rows: the file has {count(rows, 'row')} of data, and needs at least "
            f"{MIN_ROWS}."
        )
