"""Versioned JSON documents, and writes that either happen whole or not at all."""

import base64
import json
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from crmac.base.errors import InputError
from crmac.base.records import checked
from crmac.base.text import read_text

MAX_DOCUMENT_BYTES = 256 << 20
_REMEDIES = {
    "policy": "restore it, or write it again with `crmac solve -o`",
    "state": "restore it, or delete it to start afresh, with a new listening phase",
    "journal": "restore it, or read the run's next file, which opens alone",
    "bank": "install crmac again, or rebuild it with `crmac bank`",
}


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or device must not be renamed over
            with path.open("wb") as file:
                yield file
            return
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check the folder and its free space") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder ({error.strerror}); choose another place") from None


def compact(document: object) -> str:
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def write_document(path: Path, kind: str, version: int, body: dict[str, Any]) -> None:
    write_text(path, compact({"format": f"crmac-{kind}", "version": version, **body}) + "\n")


def check_version(name: object, document: Any, kind: str, version: int) -> None:
    if not isinstance(document, dict) or document.get("format") != f"crmac-{kind}":
        raise InputError(f"{name}: is not a crmac {kind} file; check the path")
    if document.get("version") not in range(1, version + 1):
        raise InputError(
            f"{name}: has {kind} format version {document.get('version')!r:.20}, and this crmac reads up to {version}; "
            "upgrade crmac"
        )


@contextmanager
def reading_document(path: Path, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """Open a document. Whatever the block finds amiss in it is reported as damage to the file."""
    text = read_text(path, MAX_DOCUMENT_BYTES).strip("\0 \t\r\n")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        if text and not text.startswith("{"):
            raise InputError(f"{path}: is not a crmac {kind} file; check the path") from None
        fault = f"is not a whole crmac {kind} file" if text else "is empty"
        raise InputError(f"{path}: {fault}; {_REMEDIES[kind]}") from None
    check_version(path, document, kind, version)
    with damage_reported(path, kind):
        yield document


@contextmanager
def damage_reported(name: object, kind: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, zlib.error, InputError) as error:
        fault = f"{error!s:.200}" + " is missing" * isinstance(error, KeyError)
        raise InputError(f"{name}: is damaged ({fault}); {_REMEDIES[kind]}") from None


def pack_bytes(array: np.ndarray) -> dict[str, Any]:
    """A large array of small integers, for JSON."""
    packed = zlib.compress(array.astype(np.int8).tobytes())
    return {"shape": list(array.shape), "zlib": base64.b64encode(packed).decode()}


def unpack_bytes(stored: dict[str, Any]) -> np.ndarray:
    size = min(math.prod(checked(length, "shape", 0, whole=True) for length in stored["shape"]), MAX_DOCUMENT_BYTES)
    data = zlib.decompressobj().decompress(base64.b64decode(stored["zlib"]), size + 1)
    return np.frombuffer(data, np.int8).reshape(stored["shape"]).copy()
