import gzip

import pytest

CLEAN = "x,y\n1.5,-2.25\n3.5,4\n0.5,7.75\n"
VALUES = [[1.5, -2.25], [3.5, 4], [0.5, 7.75]]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[
            (e, "Größe €")
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ],
        ("cp1251", "Температура воздуха"),
    ],
)
def test_encodings(read, encoding, name):
    frame, _ = read(CLEAN.replace("x", name).encode(encoding))
    assert list(frame) == [name, "y"]
    assert frame.values.tolist() == VALUES


def test_a_guessed_code_page_is_noted_and_can_be_overruled(read, refusal):
    data = CLEAN.replace("x", "Łódź").encode("cp1250")
    assert "--encoding" in read(data)[1]
    assert list(read(data, encoding="cp1250")[0]) == ["Łódź", "y"]
    assert "not valid utf-8" in refusal(data, encoding="utf-8")
    assert "no text encoding" in refusal(data, encoding="klingon")


@pytest.mark.parametrize(
    "text",
    [
        *[CLEAN.replace(",", separator) for separator in (";", "\t", "|", " ", "   ", ", ", " ; ")],
        *[CLEAN.replace(",", mark).replace(".", ",") for mark in (";", "\t", " ")],
        *[CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n")],
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"x","y"\n"1,5","-2,25"\n"3,5","4"\n"0,5","7,75"',
        "   x      y\n 1.5  -2.25\n 3.5\t4\n 0.5   7.75  \n",
        'x,y,z\n1.5,-2.25,"two\nlines, too"\n3.5,4,6" pipe\n0.5,7.75,a;b\n',
        "x,y,z\n1.5,-2.25,a 555 1234 5678\n3.5,4,b 555 1234 5679\n0.5,7.75,c 555 1234 5670\n",
    ],
)
def test_separators_quotes_and_line_ends(read, text):
    frame, _ = read(text)
    assert list(frame) == ["x", "y"]
    assert frame.values.tolist() == VALUES


def test_a_stray_quotation_mark_cannot_swallow_rows(refusal):
    assert "Row 3 has a quotation mark" in refusal('x,y,z\n1,2,a\n5,3,"b\n4,9,c\n7,1,d\n')


@pytest.mark.parametrize(
    "data", [gzip.compress(CLEAN.encode(), mtime=0), b"\xd0\xcf\x11\xe0\0\0" * 50]
)
def test_binary_files_are_refused(refusal, data):
    assert "save it as CSV or xlsx" in refusal(data)


def test_an_unusual_separator_needs_the_option(read, refusal):
    assert "--separator" in refusal(CLEAN.replace(",", "~"))
    assert read(CLEAN.replace(",", "~"), separator="~")[0].values.tolist() == VALUES
