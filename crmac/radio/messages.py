"""Feedback and decisions, as a PMT dict, a PDU with that dict as its metadata, or a JSON object."""

import json
import re
import struct
from typing import Any, NamedTuple

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, AS_DECIDED, MAX_LEAD, NACK, SILENT, UNHEARD
from crmac.radio import pmt

MAX_MESSAGE_BYTES = 65_536
MAX_SLOT = 2**64 - 1 - MAX_LEAD

# A dict of nothing but known keys with plain values, which is nearly every message, skips the general decoder.
_PLAIN_ENTRY = re.compile(
    rb"\x09\x07\x02\x00(?:\x04(slot)|\x03(ack)|\x07(channel)|\x02(tx))([\x00\x01\x06]|\x03[^\x80-\xff]...|\x0b.{8})",
    re.S,
)
_PLAIN_VALUES = {b"\x00": True, b"\x01": False, b"\x06": None}


class Feedback(NamedTuple):
    slot: int | None
    outcome: int
    channel: int = 0
    tx: int = AS_DECIDED


class Decision(NamedTuple):
    slot: int
    channel: int  # SILENT where there is no grant


def decode_feedback(data: bytes) -> Feedback:
    fields = _plain_fields(data) or message_fields(data)
    if "ack" not in fields:
        raise InputError("the message has no `ack` key")
    slot, ack, channel, tx = fields.get("slot"), fields["ack"], fields.get("channel"), fields.get("tx")
    return Feedback(
        None if slot is None else _count("slot", slot, MAX_SLOT),
        UNHEARD if ack is None else ACK if _flag("ack", ack) else NACK,
        0 if channel is None else _count("channel", channel, MAX_SLOT),
        AS_DECIDED if tx is None else int(_flag("tx", tx)),
    )


def encode_feedback(feedback: Feedback, encoding: str) -> bytes:
    fields: dict[str, Any] = {} if feedback.slot is None else {"slot": pmt.UInt64(feedback.slot)}
    fields |= {"ack": None if feedback.outcome == UNHEARD else feedback.outcome == ACK, "channel": feedback.channel}
    if feedback.tx != AS_DECIDED:
        fields["tx"] = bool(feedback.tx)
    return pmt.encode(fields) if encoding == "pmt" else json.dumps(fields).encode()


def decode_decision(data: bytes) -> Decision:
    fields = message_fields(data)
    slot, channel = _count("slot", fields.get("slot"), 2**64), _count("channel", fields.get("channel", 0), 2**64)
    return Decision(slot, channel if _flag("transmit", fields.get("transmit")) else SILENT)


class DecisionEncoder:
    """Everything but the slot number is written ahead of time.

    The slot is a PMT long, not a uint64: `pmt.to_uint64` takes either, while `pmt.to_long` raises on a uint64.
    """

    def __init__(self, encoding: str, channels: int) -> None:
        self._pmt = encoding == "pmt"
        choices = [{"transmit": True, "channel": channel} for channel in range(channels)]
        choices.append({"transmit": False, "channel": 0})  # last, so that SILENT indexes it
        if self._pmt:
            self._heads = [pmt.encode(fields | {"slot": None})[:-2] for fields in choices]
        else:
            self._heads = [json.dumps(fields)[:-1].encode() + b', "slot": ' for fields in choices]

    def encode(self, slot: int, channel: int) -> bytes:
        if not self._pmt:
            return b"%b%d}" % (self._heads[channel], slot)
        number = struct.pack(">Bi", 3, slot) if slot < 2**31 else pmt.encode(slot)
        return self._heads[channel] + number + b"\x06"


def _plain_fields(data: bytes) -> dict[str, Any] | None:
    fields: dict[str, Any] = {}
    at = 0
    while entry := _PLAIN_ENTRY.match(data, at):
        key, value, at = (entry[1] or entry[2] or entry[3] or entry[4]).decode(), entry[5], entry.end()
        if key in fields:
            return None
        fields[key] = _PLAIN_VALUES[value] if len(value) == 1 else int.from_bytes(value[1:])
    return fields if data[at:] == b"\x06" else None


def message_fields(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is over {MAX_MESSAGE_BYTES} bytes")
    if data[:64].lstrip().startswith(b"{"):
        try:
            return json.loads(data)
        except (ValueError, RecursionError):
            raise InputError("the message is not valid JSON") from None
    value = pmt.decode(data)
    if isinstance(value, pmt.Pair):
        value = value.car
    if not isinstance(value, dict):
        raise InputError("the message is not a PMT dict, a PDU or a JSON object")
    return value


def _count(key: str, value: Any, most: int) -> int:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value <= most:
        raise InputError(f"`{key}` is not a whole number from 0 up")
    return value


def _flag(key: str, value: Any) -> bool:
    if type(value) not in (bool, int) or value not in (0, 1):
        raise InputError(f"`{key}` is not true or false")
    return bool(value)
