"""GNU Radio's polymorphic types (PMT) as its ZeroMQ blocks serialise them. All numbers are big-endian."""

import struct
from typing import Any, NamedTuple

import numpy as np

from crmac.base.errors import InputError

MAX_DEPTH = 32

_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM, _UINT64, _TUPLE, _INT64 = (
    range(14)
)
_CONSTANTS = {_TRUE: True, _FALSE: False, _NIL: None}
_NUMBERS = {
    tag: struct.Struct(form) for tag, form in {_INT32: ">i", _DOUBLE: ">d", _UINT64: ">Q", _INT64: ">q"}.items()
}
_ELEMENTS = ("u1", "i1", ">u2", ">i2", ">u4", ">i4", ">u8", ">i8", ">f4", ">f8", ">c8", ">c16")


class Pair(NamedTuple):
    """A cons cell. A PDU is Pair(metadata, vector), and a list is a chain of pairs."""

    car: Any
    cdr: Any


class UInt64(int):
    """An integer to be written as PMT's uint64, which is a type apart from its long."""


def decode(data: bytes) -> Any:
    """One PMT: nil is None, a symbol a str, a dict a dict, a vector a list, and a uniform vector bytes or an array."""
    try:
        value, end = _read(data, 0, 0)
    except (IndexError, struct.error, ValueError):
        raise InputError("the PMT is cut short or malformed") from None
    if end != len(data):
        raise InputError("the PMT is cut short" if end > len(data) else "bytes follow the PMT")
    return value


def encode(value: Any) -> bytes:
    if value is None or isinstance(value, bool):
        return bytes([_NIL if value is None else _TRUE if value else _FALSE])
    if isinstance(value, int):
        tag = (
            _UINT64 if isinstance(value, UInt64) or value >= 2**63 else _INT32 if -(2**31) <= value < 2**31 else _INT64
        )
        return bytes([tag]) + _NUMBERS[tag].pack(value)
    if isinstance(value, float):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, str):
        return struct.pack(">BH", _SYMBOL, len(value.encode())) + value.encode()
    if isinstance(value, bytes):
        return struct.pack(">BBIBB", _UNIFORM, 0, len(value), 1, 0) + value
    if isinstance(value, Pair):
        return bytes([_PAIR]) + encode(value.car) + encode(value.cdr)
    if isinstance(value, dict):
        return b"".join(bytes([_DICT]) + encode(Pair(*item)) for item in value.items()) + bytes([_NIL])
    raise TypeError(f"no PMT is written for a {type(value).__name__}")


def _read(data: bytes, at: int, depth: int) -> tuple[Any, int]:
    tag = data[at]
    at += 1
    if tag in _CONSTANTS:
        return _CONSTANTS[tag], at
    if tag in _NUMBERS:
        number = _NUMBERS[tag]
        return number.unpack_from(data, at)[0], at + number.size
    if tag == _SYMBOL:
        end = at + 2 + (data[at] << 8 | data[at + 1])
        return data[at + 2 : end].decode(errors="replace"), end
    if depth >= MAX_DEPTH:
        raise InputError(f"the PMT is nested over {MAX_DEPTH} deep")
    if tag in (_DICT, _PAIR):
        return _read_chain(data, at, tag, depth + 1)
    if tag == _COMPLEX:
        return complex(*struct.unpack_from(">dd", data, at)), at + 16
    if tag == _UNIFORM:
        element, count, padding = struct.unpack_from(">BIB", data, at)
        array = np.frombuffer(data, _ELEMENTS[element], count, at + 6 + padding)
        return array if element else array.tobytes(), at + 6 + padding + array.nbytes
    if tag in (_VECTOR, _TUPLE):
        (count,), at, items = struct.unpack_from(">I", data, at), at + 4, []
        for _ in range(count):  # a false count runs off the end of the data at once
            item, at = _read(data, at, depth + 1)
            items.append(item)
        return items if tag == _VECTOR else tuple(items), at
    raise InputError(f"byte {tag:#04x} begins no PMT")


def _read_chain(data: bytes, at: int, tag: int, depth: int) -> tuple[Any, int]:
    """A chain of cells, in a loop so that a long list does not count as nesting.

    Up to GNU Radio 3.8.2 a dict's cells had the tag of a pair, so any proper list of (symbol . value) is a dict.
    """
    items = []
    while True:
        item, at = _read(data, at, depth)
        items.append(item)
        if data[at] != tag:
            break
        at += 1
    tail, at = _read(data, at, depth)
    if tail is None and all(type(item) is Pair and type(item.car) is str for item in items):
        return dict(reversed(items)), at  # the first of a repeated key is the one that GNU Radio finds
    for item in reversed(items):
        tail = Pair(item, tail)
    return tail, at
