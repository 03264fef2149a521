"""Text as people save it: UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or a Western code page."""

import codecs
from pathlib import Path

from crmac.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`.

    Every token that crmac reads is ASCII, so a wrong guess at a code page can only garble a comment or a title.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.2 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.2 * len(odd):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """A whole file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > limit:
        raise InputError(f"{path}: is over the limit of {limit >> 20} MiB for this kind of file; check the path")
    return data.decode(detect_encoding(data), errors="replace")


def printable(text: object, limit: int = 60) -> str:
    """Someone else's text, short and free of control characters, for a message."""
    shown = str(text)
    return "".join(c if c.isprintable() else "?" for c in shown[:limit]) + ("..." if len(shown) > limit else "")
