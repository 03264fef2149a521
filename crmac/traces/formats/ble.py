"""Bluetooth LE captures.

An attempt is a central's packet with a good CRC, empty ones and repeats included. It is an ACK if the peripheral's
packet follows in that connection event, with a NESN unlike the attempt's SN.
"""

import itertools
from collections import defaultdict

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.ble_packets import ADVERTISING, LINK_TYPES, Packet, packets, with_crcs_checked
from crmac.traces.formats import BY_MAGIC
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wrappers import link_types

ORDER = BY_MAGIC
_CONNECT_IND, _CONTROL, _CONNECTION_UPDATE = 5, 3, b"\x0c\x00"  # the last is a length and an opcode
_PAUSE = 0.003  # seconds without a packet that end an event: an answer takes 150 µs, and events are 7.5 ms apart
_TRUSTED = 0.25  # of the events at most are opened by the peripheral, if the sniffer knows who is who
_ASLEEP = 0.4  # of the events have no answer, at least, beside a peripheral that sleeps through every other


def recognises(source: Source) -> bool:
    return bool(link_types(source) & LINK_TYPES)


def read(source: Source, options: ReadOptions) -> Trace:
    connections: dict[str, list[Packet]] = defaultdict(list)
    latencies: dict[str, int] = {}
    for packet in packets(source):
        if packet.address != ADVERTISING:
            connections[f"{packet.address:#010x}"].append(packet)
        elif packet.pdu[0] & 15 == _CONNECT_IND and len(packet.pdu) >= 28 and packet.is_good is not False:
            latencies[f"0x{packet.pdu[14:18][::-1].hex()}"] = int.from_bytes(packet.pdu[26:28], "little")
    if not connections:
        raise InputError("is a Bluetooth LE capture of advertising alone; have the sniffer follow a connection")
    choice = choose_link({name: len(each) for name, each in connections.items()}, options.link)
    chosen = with_crcs_checked(connections[choice.name])
    events = _events(chosen)
    by_order = sum(not event[0].from_central for event in events) > _TRUSTED * len(events)
    if not (outcomes := [outcome for event in events for outcome in _outcomes(event, by_order)]):
        raise InputError(f"has no central's packet with a good CRC on the connection {choice.words}; check --link")
    reading = f"Bluetooth LE capture, the central's packets on the connection {choice.words}"
    reading += "; who sent each was taken from the order in its event" * by_order
    warnings = _sleep(latencies.get(choice.name), chosen, events)
    return Trace.of(outcomes, "bluetooth-le", reading, warnings, **choice.details())


def _events(connection: list[Packet]) -> list[list[Packet]]:
    events = [[connection[0]]]
    for before, packet in itertools.pairwise(connection):
        if packet.channel != before.channel or packet.pause_after(before) > _PAUSE:
            events.append([])
        events[-1].append(packet)
    return events


def _outcomes(event: list[Packet], by_order: bool) -> list[int]:
    from_central = [at % 2 == 0 if by_order else packet.from_central for at, packet in enumerate(event)]
    outcomes = []
    for at, packet in enumerate(event):
        if from_central[at] and packet.is_good:
            is_answered = at + 1 < len(event) and not from_central[at + 1] and event[at + 1].is_good
            outcomes.append(ACK if is_answered and event[at + 1].next_expected != packet.number else NACK)
    return outcomes


def _sleep(latency: int | None, connection: list[Packet], events: list[list[Packet]]) -> list[str]:
    """`latency` is the events that the peripheral may sleep through, if the start of the connection was captured."""
    updates = [
        int.from_bytes(each.pdu[8:10], "little")
        for each in connection
        if each.is_good and each.pdu[0] & 3 == _CONTROL and each.pdu[1:3] == _CONNECTION_UPDATE
    ]
    unanswered, most = sum(len(event) == 1 for event in events), max([latency or 0, *updates])
    if not (unanswered and most) and unanswered < _ASLEEP * len(events):
        return []
    why = f"a latency of {most} lets the peripheral sleep" if most else "the peripheral may have a latency, and sleep"
    return [
        f"{unanswered:,} of {len(events):,} events have no answer, and read as NACKs. But {why}, "
        "so they need not be losses; capture a connection whose latency is 0"
    ]
