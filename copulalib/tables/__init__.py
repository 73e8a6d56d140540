"""Reading users' delimited text files and workbooks as people really save them."""

from copulalib.tables.reader import read_table

__all__ = ["read_table"]
