"""Feedback and decisions, as a PMT dict, a PDU with that dict as its metadata, or a JSON object."""

import itertools
import json
import math
import re
import struct
from contextlib import suppress
from typing import Any, NamedTuple

from crmac.base.errors import InputError
from crmac.model.actions import FULL_POWER_ONLY, SILENT, Power, joined
from crmac.model.hearing import ACK, AS_DECIDED, FRAME_KINDS, IDLE, MAX_LEAD, MAX_SIZE, NACK, NO_SIZE, UNHEARD
from crmac.radio import pmt
from crmac.radio.report import RadioReport

MAX_MESSAGE_BYTES = 65_536
MAX_SLOT = 2**64 - 1 - MAX_LEAD

# A stream of bytes can look like anything, so every message that is no dict gets this.
_STREAM_HINT = "if it comes from a ZMQ stream block, use the ZMQ PUB Message Sink instead"
_STATION_NAMES = tuple("12345678")
STATION_FIGURES = (
    "twins",
    "goodput",
    "sent_bytes",
    "received_bytes",
    "repeats",
    "missed",
    "restarts",
    "delay",
    "last_contact",
)
_DECIBELS = re.compile(r"-?[0-9]{1,3}(\.[0-9]{1,6})?")
_MAX_SHAPES = 1024
_SLOT_NUMBER = re.compile(rb"\x07\x02\x00\x04slot(?:\x03(....)|\x0b(.{8}))", re.S)


class Demand(NamedTuple):
    """The secondary's side, as far as the radio tells: the bytes that wait, and datagrams so far."""

    queued: int | None
    dropped: int | None = None
    offered: int | None = None
    sent: int | None = None
    stations: dict[str, dict[str, float | None]] | None = None  # a hub's figures for each, now and then
    arrivals: dict[str, float] | None = None  # with them, the share of bursts that arrives at each power in dB


class Feedback(NamedTuple):
    slot: int | None
    outcome: int
    channel: int = 0
    tx: int = AS_DECIDED
    size: float = NO_SIZE
    unsent: bool = False  # whether an earlier burst, reported as sent, never left
    demand: Demand | None = None


Decoded = tuple[int | None, int, int, int, float, bool, Demand | None]  # the fields of a Feedback


class Decision(NamedTuple):
    slot: int
    channel: int  # SILENT where there is no grant
    power_db: float = 0.0


def decode_feedback(data: bytes) -> Feedback:
    fields = message_fields(data)
    if "ack" not in fields:
        raise InputError("the message has no `ack` key")
    slot, ack, channel, tx = fields.get("slot"), fields["ack"], fields.get("channel"), fields.get("tx")
    outcome = UNHEARD if ack is None else ACK if _flag("ack", ack) else NACK
    if outcome == UNHEARD and fields.get("idle") is not None and _flag("idle", fields["idle"]):
        outcome = IDLE
    if ack is None and (frame := fields.get("frame")) is not None:
        if not isinstance(frame, str) or frame not in FRAME_KINDS:
            raise InputError("`frame` is not beacon or broadcast")
        outcome = FRAME_KINDS[frame]
    return Feedback(
        None if slot is None else _count("slot", slot, MAX_SLOT),
        outcome,
        0 if channel is None else _count("channel", channel, MAX_SLOT),
        AS_DECIDED if tx is None else int(_flag("tx", tx)),
        _size(fields.get("size")) if outcome == ACK else NO_SIZE,
        fields.get("unsent") is not None,
        _demand(fields),
    )


def _demand(fields: dict[str, Any]) -> Demand | None:
    if fields.get("queued") is None and fields.get("dropped") is None:
        return None
    queued, dropped, offered, sent = (
        None if fields.get(key) is None else _count(key, fields[key], MAX_SLOT) for key in Demand._fields[:4]
    )
    return Demand(queued, dropped, offered, sent, _stations(fields.get("stations")), _arrivals(fields.get("arrivals")))


def _arrivals(told: Any) -> dict[str, float] | None:
    if not isinstance(told, dict):
        return None
    return {
        db: share for db, share in told.items() if _DECIBELS.fullmatch(db) and type(share) is float and 0 <= share <= 1
    }


def decode_report(data: bytes) -> RadioReport | None:
    """None for any other message."""
    with suppress(InputError):
        if b"radio" in data and isinstance(told := message_fields(data).get("radio"), dict):
            return RadioReport.of(told)
    return None


def _stations(told: Any) -> dict[str, dict[str, float | None]] | None:
    """They are only shown, so what is odd is left out, and the slot's feedback stands."""
    if not isinstance(told, dict):
        return None

    def number(value: Any) -> float | None:
        return value if type(value) in (int, float) and 0 <= value <= MAX_SLOT else None

    named = {name: each for name, each in told.items() if name in _STATION_NAMES and isinstance(each, dict)}
    return {name: {key: number(named[name].get(key)) for key in STATION_FIGURES} for name in sorted(named)}


class FeedbackDecoder:
    """A radio sends the same few PMTs over and over, but for the slot number. This decodes each shape only once."""

    def __init__(self) -> None:
        self._start = self._end = self._most = 0  # where the slot number is, and its largest value
        self._shapes: dict[bytes, tuple[int, int, int, float, bool, Demand | None]] = {}

    def decode(self, data: bytes) -> Decoded:
        start, end = self._start, self._end
        known = self._shapes.get(data[:start] + data[end:])
        if known and (slot := int.from_bytes(data[start:end])) <= self._most:
            return (slot, *known)
        feedback = decode_feedback(data)
        if len(data) < 256 and (found := _SLOT_NUMBER.search(data)):
            self._remember(data, *found.span(found.lastindex or 0), feedback)
        return feedback

    def _remember(self, data: bytes, start: int, end: int, feedback: Feedback) -> None:
        # Where the word comes twice, the pattern may have matched a nested dict or a payload.
        if data.count(b"slot") > 1 or feedback.slot != int.from_bytes(data[start:end]):
            return
        if (start, end) != (self._start, self._end) or len(self._shapes) >= _MAX_SHAPES:
            self._start, self._end, self._shapes = start, end, {}
            self._most = 2**31 - 1 if end - start == 4 else MAX_SLOT
        self._shapes[data[:start] + data[end:]] = feedback[1:]


def encode_feedback(feedback: Feedback, encoding: str) -> bytes:
    fields: dict[str, Any] = {} if feedback.slot is None else {"slot": pmt.UInt64(feedback.slot)}
    fields |= {"ack": None if feedback.outcome >= UNHEARD else feedback.outcome == ACK, "channel": feedback.channel}
    if feedback.tx != AS_DECIDED:
        fields["tx"] = bool(feedback.tx)
    if feedback.outcome == IDLE:
        fields["idle"] = True
    if feedback.outcome > IDLE:
        fields["frame"] = next(name for name, kind in FRAME_KINDS.items() if kind == feedback.outcome)
    if feedback.size != NO_SIZE:
        fields["size"] = feedback.size
    if feedback.demand:
        fields |= {key: value for key, value in feedback.demand._asdict().items() if value is not None}
    return pmt.encode(fields) if encoding == "pmt" else json.dumps(fields).encode()


def decode_decision(data: bytes) -> Decision:
    fields = message_fields(data)
    slot, channel = _count("slot", fields.get("slot"), 2**64), _count("channel", fields.get("channel", 0), 2**64)
    power = fields.get("power_db", 0)
    if not _flag("transmit", fields.get("transmit")) or type(power) not in (int, float) or not -math.inf < power <= 0:
        return Decision(slot, SILENT)
    return Decision(slot, channel, float(power))


class DecisionEncoder:
    """Everything but the slot number is written ahead of time.

    The slot is a PMT long, not a uint64: `pmt.to_uint64` takes either, while `pmt.to_long` raises on a uint64.
    """

    def __init__(self, encoding: str, channels: int, powers: tuple[Power, ...] = FULL_POWER_ONLY) -> None:
        self._pmt = encoding == "pmt"
        choices: dict[int, dict[str, Any]] = {SILENT: {"transmit": False, "channel": 0}}
        for (at, power), channel in itertools.product(enumerate(powers), range(channels)):
            said = {} if powers == FULL_POWER_ONLY else {"power_db": power.db}
            choices[joined(channel, at)] = {"transmit": True, "channel": channel} | said
        self._heads = {grant: self._head(fields) for grant, fields in choices.items()}

    def _head(self, fields: dict[str, Any]) -> bytes:
        if self._pmt:
            return pmt.encode(fields | {"slot": None})[:-2]
        return json.dumps(fields)[:-1].encode() + b', "slot": '

    def encode(self, slot: int, grant: int) -> bytes:
        if not self._pmt:
            return b"%b%d}" % (self._heads[grant], slot)
        number = struct.pack(">Bi", 3, slot) if slot < 2**31 else pmt.encode(slot)
        return self._heads[grant] + number + b"\x06"


def message_fields(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is over {MAX_MESSAGE_BYTES} bytes; {_STREAM_HINT}")
    if data[:64].lstrip().startswith(b"{"):
        try:
            return json.loads(data)
        except (ValueError, RecursionError):
            raise InputError(f"the message is not valid JSON; {_STREAM_HINT}") from None
    try:
        value = pmt.decode(data)
    except InputError as error:
        raise InputError(f"{error}; {_STREAM_HINT}") from None
    if isinstance(value, pmt.Pair):
        value = value.car
    if not isinstance(value, dict):
        raise InputError(f"the message is not a PMT dict, a PDU or a JSON object; {_STREAM_HINT}")
    return value


def _count(key: str, value: Any, most: int) -> int:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value <= most:
        raise InputError(f"`{key}` is not a whole number from 0 up")
    return value


def _size(value: Any) -> float:
    if value is None:
        return NO_SIZE
    if type(value) not in (int, float, pmt.UInt64) or not 0 <= value <= MAX_SIZE:
        raise InputError(f"`size` is not a number from 0 to {MAX_SIZE:g}")
    return float(value)


def _flag(key: str, value: Any) -> bool:
    if type(value) not in (bool, int) or value not in (0, 1):
        raise InputError(f"`{key}` is not true or false")
    return bool(value)
