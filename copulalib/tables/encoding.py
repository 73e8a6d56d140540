"""Telling a text file's encoding from its first bytes."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def known_encoding(start: bytes, given: str | None) -> str | None:
    """Return the encoding that the user names or that the file marks, if any."""
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if given and not marked and (name := codecs.lookup(given).name) in ("utf-16", "utf-32"):
        return f"{name}-le"  # Python reads these as a stream only with a mark or a byte order
    if given or marked:
        return given or marked
    # Without a mark, UTF-16 shows in the zero byte that goes with every digit.
    even, odd = start[:2000:2], start[1:2000:2]
    for zeros, others, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if zeros.count(0) > len(zeros) / 2 + 10 * others.count(0):
            return encoding
    return None


def guess_code_page(start: bytes) -> str:
    """Western text has few accents, too few to detect; other scripts come in runs of bytes."""
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", start))
    if re.search(rb"[\x80-\xff]{4}", words):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"
