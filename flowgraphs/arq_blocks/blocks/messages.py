"""Reading and writing PMT messages, and handlers that outlive a bad one."""

import math
import struct
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pmt

from arq_blocks.core.counting import Counting

LENGTH_TAG = "packet_len"
_MISSING = pmt.intern("missing")
_SAMPLES_HEADER = struct.Struct(">BBIBB")  # a uniform vector, of complex floats, its length, and one byte of padding


class Ports(Counting):
    """Message ports for a block. An exception in a handler would stop the block for good, so it is only counted."""

    message_port_register_in: Any
    message_port_register_out: Any
    message_port_pub: Any
    set_msg_handler: Any

    def open_ports(self, inputs: Mapping[str, Callable[[Any], None]], *outputs: str) -> None:
        self.counts = Counter()
        self._outputs = {name: pmt.intern(name) for name in outputs}
        for port in self._outputs.values():
            self.message_port_register_out(port)
        for name, handler in inputs.items():
            guarded = self._guarded(name, handler)
            setattr(self, guarded.__name__, guarded)  # GNU Radio finds a handler by its name
            self.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), guarded)

    def publish(self, port: str, message: Any) -> None:
        self.message_port_pub(self._outputs[port], message)

    def _guarded(self, port: str, handler: Callable[[Any], None]) -> Callable[[Any], None]:
        def guarded(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                self.complain("rejected", f"a message on `{port}` was dropped: {error}")

        guarded.__name__ = f"_guarded_{port}"
        return guarded


class Fields:
    """A dict, or a PDU's metadata."""

    def __init__(self, message: Any) -> None:
        self._dict = message if pmt.is_dict(message) or not pmt.is_pair(message) else pmt.car(message)
        if not pmt.is_dict(self._dict):
            raise ValueError("it is no dict or PDU")

    def __contains__(self, key: str) -> bool:
        return pmt.dict_has_key(self._dict, pmt.intern(key))

    def raw(self, key: str) -> Any:
        return pmt.dict_ref(self._dict, pmt.intern(key), _MISSING)

    def picked(self, *keys: str) -> dict[str, Any]:
        """Those of the keys that it has, to be passed on as they are."""
        return {key: self.raw(key) for key in keys if key in self}

    def count(self, key: str, default: int | None = None) -> int:
        value = self.raw(key)
        if pmt.is_uint64(value) or (pmt.is_integer(value) and pmt.to_long(value) >= 0):
            return pmt.to_uint64(value)
        if default is None or key in self:
            raise ValueError(f"`{key}` is not a whole number from 0 up")
        return default

    def flag(self, key: str) -> bool:
        if not pmt.is_bool(value := self.raw(key)):
            raise ValueError(f"`{key}` is not true or false")
        return pmt.to_bool(value)

    def outcome(self) -> bool | None:
        return None if pmt.is_null(self.raw("ack")) else self.flag("ack")

    def seconds(self, key: str) -> float:
        try:
            return seconds_of(self.raw(key))
        except (ValueError, TypeError, RuntimeError):
            raise ValueError(f"`{key}` is not a time in seconds") from None


def seconds_of(value: Any) -> float:
    """A number, or whole and fractional seconds in a tuple or a pair, as gr-uhd writes them."""
    if pmt.is_tuple(value):
        return seconds_of(pmt.tuple_ref(value, 0)) + seconds_of(pmt.tuple_ref(value, 1))
    if pmt.is_pair(value):
        return seconds_of(pmt.car(value)) + seconds_of(pmt.cdr(value))
    seconds = float(pmt.to_uint64(value)) if pmt.is_uint64(value) else pmt.to_double(value)
    if not math.isfinite(seconds):
        raise ValueError("a time is not finite")
    return seconds


def time_parts(seconds: float) -> tuple[Any, Any]:
    return pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1)


def make_dict(**fields: Any) -> Any:
    """None is nil; what is already a PMT stays as it is. The first key is the first on the wire."""
    made = pmt.make_dict()
    for key, value in reversed(fields.items()):
        if isinstance(value, bool):
            value = pmt.from_bool(value)
        elif isinstance(value, int):
            value = pmt.from_long(value)
        elif isinstance(value, float):
            value = pmt.from_double(value)
        elif isinstance(value, str):
            value = pmt.intern(value)
        made = pmt.dict_add(made, pmt.intern(key), pmt.PMT_NIL if value is None else value)
    return made


def samples_vector(samples: np.ndarray) -> Any:
    """Through PMT's serial form, which is five times as fast as a list of Python numbers."""
    return pmt.deserialize_str(_SAMPLES_HEADER.pack(10, 10, len(samples), 1, 0) + samples.astype(">c8").tobytes())


def samples_of(vector: Any) -> np.ndarray:
    return np.frombuffer(pmt.serialize_str(vector), ">c8", offset=_SAMPLES_HEADER.size).astype(np.complex64)


def bytes_pdu(payload: bytes, **fields: Any) -> Any:
    return pmt.cons(make_dict(**fields), pmt.init_u8vector(len(payload), list(payload)))


def pdu_bytes(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise ValueError("it is no PDU of bytes")
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))
