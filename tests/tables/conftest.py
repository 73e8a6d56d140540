import json
import re

import pytest
from openpyxl import Workbook

from copulalib.tables.reader import read_table, read_with_notes


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a {title: rows} workbook, and return its path."""

    def write(content):
        path = tmp_path / "data"
        if isinstance(content, dict):
            book = Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    def frame_and_notes(content, **options):
        frame, notes = read_with_notes(save(content), **options)
        return frame, "\n".join(notes)

    return frame_and_notes


@pytest.fixture
def refusal(read):
    def message(content, **options):
        with pytest.raises(ValueError) as caught:
            read(content, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message


@pytest.fixture
def warned(save):
    """Read as users do, and return the frame with the text of its warnings."""

    def frame_and_warnings(content, **options):
        with pytest.warns(UserWarning) as caught:
            frame = read_table(save(content), **options)
        return frame, "\n".join(str(warning.message) for warning in caught)

    return frame_and_warnings


@pytest.fixture
def advice():
    """The options that a message spells out for Python, each as keyword arguments."""

    def options_in(message):
        found = re.findall(r'(\w+)=(\[.*?\]|".*?"|\d+) \(--', message)
        return [{name: json.loads(value)} for name, value in found]

    return options_in
