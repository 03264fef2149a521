"""What the guard of version 2 journals made of each slot that it heard. None of its numbers can be tuned any more."""

import math

from crmac.legacy.machine import ACK, FLOOR, IDLE, KEEP, MAX_TAIL, NACK, UNHEARD, Machine
from crmac.legacy.records import Row


def take_in(machine: Machine, heard: Row) -> None:
    core, link = machine.core, machine.links[heard.channel]
    _watch_sniffer(core, link, heard)
    if not heard.absent:
        _account(machine, link, heard)
    if not heard.in_burst:
        _watch_outage(link, heard)
    _watch_test(core, link, heard)
    if link.period:
        _watch_cell(core, link, heard)


def ack_chance(link: Row, expected: float) -> float:
    return expected if link.pauses or expected * link.misses <= 2 else 2 / link.misses


def _is_feedback(core: Row, heard: Row) -> bool:
    return heard.outcome == ACK or (heard.outcome == NACK and not core.acks_only)


def _watch_sniffer(core: Row, link: Row, heard: Row) -> None:
    if _is_feedback(core, heard):
        if link.silence:
            length = min(link.silence, 2 * link.patience)
            fade = 1 - min(length / 100_000.0, 0.5)
            link.silences, link.silence_squares = link.silences * fade + length, link.silence_squares * fade + length**2
            link.patience = max((3.0 * link.silence_squares + 600.0 * 3000.0) / (link.silences + 3000.0), 600.0)
        link.silence, link.alive, link.lost = 0, True, False
    elif not heard.absent:
        link.silence += 1
        link.lost = link.silence > link.patience


def _account(machine: Machine, link: Row, heard: Row) -> None:
    core, delivered, forecast = machine.core, _delivered(link, heard), 0.0
    if heard.disturbed or heard.spared:
        forecast = ack_chance(link, heard.expected) * core.audible * link.packet
    link.seen += 1
    link.rate += ((forecast if heard.disturbed else delivered) - link.rate) * (8 / min(core.span, link.seen * 8))
    if not core.operating:
        return
    harm = _harm(core, link, heard, delivered, forecast)
    link.slots, link.delivered, link.harm = link.slots + 1, link.delivered + delivered, link.harm + harm
    link.recent_delivered, link.recent_harm = link.recent_delivered + delivered, link.recent_harm + harm
    if core.guard == KEEP:
        link.credit += (1 - core.promise) * (delivered + harm) - harm
        if link.pauses and not link.period and heard.spared and not heard.in_burst:
            link.credit, link.deferred = link.credit + core.promise * harm, link.deferred + core.promise * harm
        if heard.in_burst or link.pauses:
            witnessed = heard.spared and not heard.in_burst
            harm = delivered * (1 - link.trial_chance) / link.trial_chance if witnessed else 0.0
        link.spent += harm - 1.15 * (1 - core.promise) * (delivered + harm)
    elif core.guard == FLOOR:
        packet = (
            0.0 if heard.outcome == IDLE or heard.free else float(link.posterior @ machine.models[heard.channel].busy)
        )
        link.credit += (heard.outcome == ACK) - core.promise * core.audible * (
            1.0 if _is_feedback(core, heard) else packet
        )


def _delivered(link: Row, heard: Row) -> float:
    if heard.outcome != ACK:
        return 0.0
    if heard.size < 0:
        return link.packet
    if not link.sized and heard.size > 0:
        link.sized, link.packet, link.credit, link.spent = True, heard.size, min(link.credit, 0.0), 0.0
        link.deferred, link.variance = max(link.deferred, 0.0), link.variance * heard.size**2
        for name in ("rate", "doubt", "delivered", "harm", "recent_delivered", "recent_harm"):
            setattr(link, name, getattr(link, name) * heard.size)
    if not heard.in_burst:
        link.packet += (heard.size - link.packet) / 32.0
    return heard.size


def _harm(core: Row, link: Row, heard: Row, delivered: float, forecast: float) -> float:
    needed = heard.in_burst or link.trial_chance == 0
    booked = forecast if needed or link.pauses or forecast > 0.5 * link.packet else 0.0
    harm = 0.0
    if heard.disturbed:
        harm = booked - delivered
        if link.lost:
            link.doubt += link.delivered / max(link.slots, 1.0)
        elif heard.outcome == UNHEARD and heard.in_burst and not heard.sent:
            link.doubt += forecast
    elif heard.spared:
        odds = link.follow_through * (1 - link.trial_chance) / link.trial_chance
        link.missed += ((heard.outcome == UNHEARD) - link.missed) * (1 / 500.0)
        unheard = link.packet * max(1 - (1 - core.audible) / link.missed, 0.0) if heard.outcome == UNHEARD else 0.0
        harm = odds * (delivered + unheard - booked)
        link.doubt, link.burst_correction = link.doubt + odds * unheard, link.burst_correction + harm
    if heard.granted:
        link.follow_through += (heard.sent - link.follow_through) * (1 / 50.0)
    if link.burst_correction and not heard.in_burst:
        link.variance += link.burst_correction**2 / max(1 - link.trial_chance, 0.01)
        link.burst_correction = 0.0
    return harm


def _watch_outage(link: Row, heard: Row) -> None:
    if heard.outcome == ACK:
        link.streak, link.misses, link.surprise = link.streak + 1, 0, 0.0
        if link.streak >= 12 or (link.streak == 3 and (link.pardons > 0 or link.pauses)):
            link.spent, link.pardons = 0.0, 2 if link.streak >= 12 else max(link.pardons - 1, 0)
    elif heard.outcome != UNHEARD and not (heard.sent or heard.free):
        link.streak *= heard.outcome == IDLE
        link.misses, link.surprise = link.misses + 1, link.surprise + heard.expected


def _watch_test(core: Row, link: Row, heard: Row) -> None:
    lag = core.slot - link.test_start - link.test_length
    if link.test_watch == 0 or lag < -link.test_length:
        return
    if heard.absent or heard.sent != (lag < 0 and not link.test_withheld) or lag >= link.test_watch:
        link.test_watch = 0
    elif lag >= 0:
        amount = 0.0 if heard.outcome != ACK else 1.0 if heard.size < 0 else heard.size / max(link.packet, 1e-9)
        kind, noted = 2 * (link.test_length > 1) + link.test_withheld, min(amount, 200.0)
        link.echoes[kind][lag] = [
            (1 - 1 / 200.0) * old + noted**power for power, old in enumerate(link.echoes[kind][lag])
        ]
        count, total, _ = link.echoes[kind | 1][lag]
        if lag == link.tail and not amount and not link.test_withheld and total >= 0.75 * count:
            link.until_test = min(link.until_test, 20)
        if lag + 1 == link.test_watch:
            link.tail = max(_tail(link.echoes[at], link.echoes[at + 1], link.tail) for at in (0, 2))


def _tail(after_bursts: list[list[float]], after_silences: list[list[float]], known: int) -> int:
    tail = 0
    for lag in range(MAX_TAIL):
        (bursts, sent, sent_squares), (silences, silent, silent_squares) = after_bursts[lag], after_silences[lag]
        if min(bursts, silences) < 1:
            break
        spread = max(sent_squares + silent_squares - (sent + silent) ** 2 / (bursts + silences), 1e-6)
        errors = 2.0 if 0 < tail == lag else 3.0 if lag < max(known, 1) else 3.8
        if silent / silences - sent / bursts > math.sqrt(spread / (bursts * silences)) * errors:
            tail = lag + 1
    return tail


def _watch_cell(core: Row, link: Row, heard: Row) -> None:
    cell, link.phase = link.phase, (link.phase + 1) % link.period
    if heard.outcome == ACK or (heard.outcome == NACK and link.by_idle and not (heard.sent and core.acks_only)):
        link.strays = max(link.strays + (1.0 if link.waits[cell] == 0 else -0.25), 0.0)
        if link.strays >= 4 and core.explore:
            link.waits, link.used = [link.cell_needed] * link.period, [False] * link.period
            link.strays, link.confirmed = 0.0, False
        link.waits[cell], link.used[cell] = max(link.waits[cell], link.cell_patience), True
    elif link.waits[cell] > 0 and heard.outcome != UNHEARD and not (heard.disturbed or link.lost):
        link.waits[cell] -= 1
        link.used[cell] &= link.waits[cell] > 0
