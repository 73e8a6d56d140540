"""The options of `read_table`, and the wording that its messages and notes share."""

import json
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class Caution(str):
    """A note on something left out or guessed, which `read_table` also gives as a warning."""


class GapCode(Caution):
    """A caution that a value which was kept probably stands for a gap."""


class RepeatedDates(str):
    """A note that rows share a date, and so are not the steps of one series."""


class Notes(list[str]):
    """Sentences on what was done with a file."""

    def caution(self, text: str) -> None:
        self.append(Caution(text))


@dataclass
class Options:
    columns: Sequence[str | int] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    date_order: str | None = None
    missing: Sequence[str | float] = ()
    pair_by: str | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            self.columns = _as_list(self.columns)
            if not self.columns:
                raise ValueError("columns is empty; name at least one column, or leave it out.")
        self.missing = [str(word).strip() for word in _as_list(self.missing)]
        if self.separator is not None:
            self.separator = (SEPARATORS | {r"\t": "\t"}).get(self.separator, self.separator)
            if len(str(self.separator)) != 1 or str(self.separator) in '"\r\n0123456789':
                raise ValueError(
                    f"separator must be one character or one of {', '.join(SEPARATORS)}, "
                    f"not {self.separator!r}."
                )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.date_order not in (None, *DATE_ORDERS):
            raise ValueError(f"date_order must be dmy, mdy or ymd, not {self.date_order!r}.")
        if self.pair_by not in (None, "date", "row"):
            raise ValueError(f'pair_by must be "date" or "row", not {self.pair_by!r}.')
        if self.header is not None and not str(self.header).isdecimal():
            raise ValueError(
                f"header must be a row number from 1, or 0 for no header, not {self.header!r}."
            )
        self.header = None if self.header is None else int(self.header)


def _as_list(value: object) -> list:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def option(name: str, value: object = None) -> str:
    """Spell an option both for Python and for the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    words = " ".join(shlex.quote(str(word)) for word in _as_list(value))
    joint = "=" if re.fullmatch(r"-.*[^-\d. ].*", words) else " "  # -Inf would pass for a flag
    return f"{name}={json.dumps(value, ensure_ascii=False)} ({flag}{joint}{words})"


def quote(text: object) -> str:
    """Quote a user's text so that it stays short and on one line."""
    text = text.decode() if isinstance(text, bytes) else str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[object]) -> str:
    quoted = [quote(item) for item in items]
    return ", ".join(quoted[:8]) + (f" and {len(quoted) - 8} more" if len(quoted) > 8 else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
