"""Text as people save it, and other people's text in our messages."""

from pathlib import Path

from crmac.base.errors import InputError

# Every token that crmac reads is ASCII, so one code page stands for all: it can only garble a comment or a title.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`."""
    from charset_normalizer import from_bytes

    found = from_bytes(head, cp_isolation=_ENCODINGS, preemptive_behaviour=False, threshold=1).best()
    return "utf_8_sig" if found is None or found.encoding == "utf_8" else found.encoding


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
