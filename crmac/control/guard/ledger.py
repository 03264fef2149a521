"""Counting what the secondary costs each primary, and the credit that this leaves.

What the primary would have delivered in a slot that the secondary disturbed is unseen. But bursts are withheld with a
known chance, so what is delivered in withheld slots, weighted by the odds, is an unbiased estimate of it. Where an ACK
is likely, and in long bursts, the model's forecast is booked instead, and withheld slots only correct its errors.
"""

from crmac.control.guard import outage
from crmac.control.listening import Heard
from crmac.control.program import Lookup
from crmac.control.state import FLOOR, KEEP, Core, Ledger, Link, State
from crmac.model.belief import expect
from crmac.model.compiled import step
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD

_RATE_PARTS = 8  # the present rate is over this part of a window, so that credit shrinks as soon as the link does
_LIKELY = 0.5  # a forecast below this adds more noise than it takes away, since fades outlast their models
_FOLLOW_SLOTS = 50.0  # grants over which the share that really go out is taken: a gate's queue empties that fast
_PACKET_SLOTS = 32.0  # ACKs over which a packet's usual size is taken: few, since rate adaptation moves it
_MISSED_SLOTS = 500.0  # withheld slots over which the unheard share is taken: enough to tell it from `miss`


@step
def account(state: State, lookup: Lookup, heard: Heard, expected: float) -> None:
    """Enter a slot in its channel's ledger. `expected` is the model's chance of an ACK with the secondary silent."""
    core, link, ledger = state.cores[0], state.links[heard.channel], state.ledgers[heard.channel]
    if heard.absent:
        return
    delivered = _delivered(ledger, heard)
    forecast = (
        outage.ack_chance(link, expected) * core.audible * ledger.packet if heard.disturbed or heard.spared else 0.0
    )
    ledger.seen += 1
    weight = _RATE_PARTS / min(core.span, ledger.seen * _RATE_PARTS)
    ledger.rate += ((forecast if heard.disturbed else delivered) - ledger.rate) * weight
    if not core.operating:
        return
    harm = _harm(core, link, ledger, heard, delivered, forecast)
    ledger.slots += 1
    ledger.delivered += delivered
    ledger.harm += harm
    ledger.recent_delivered += delivered
    ledger.recent_harm += harm
    if core.guard == KEEP:
        ledger.credit += (1 - core.promise) * (delivered + harm) - harm
        # Pauses are long and seldom withheld in, so one correction would shut out the next. They come in bit by bit.
        if link.pauses and not link.period and heard.spared and not heard.in_burst:
            ledger.credit, ledger.deferred = ledger.credit + core.promise * harm, ledger.deferred + core.promise * harm
        outage.spend(
            core,
            ledger,
            delivered,
            0.0 if heard.in_burst else _witnessed(link, heard, delivered) if link.pauses else harm,
        )
    elif core.guard == FLOOR:
        ledger.credit += (heard.outcome == ACK) - core.promise * core.audible * _packet_chance(state, lookup, heard)


@step
def _witnessed(link: Link, heard: Heard, delivered: float) -> float:
    """The harm that a withheld slot shows with no forecast, which would count against a pause that stays empty."""
    return delivered * (1 - link.trial_chance) / link.trial_chance if heard.spared else 0.0


@step
def _packet_chance(state: State, lookup: Lookup, heard: Heard) -> float:
    """That the primary sent anything. An idle slot owes nothing to the floor."""
    if heard.outcome == ACK or (heard.outcome == NACK and not state.cores[0].acks_only):
        return 1.0
    return (
        0.0
        if heard.outcome == IDLE or heard.free
        else expect(state.posteriors, heard.channel, lookup.busy, heard.channel)
    )


@step
def _harm(core: Core, link: Link, ledger: Ledger, heard: Heard, delivered: float, forecast: float) -> float:
    # A transmission that had no chance of being withheld, such as one made unasked, has only its forecast.
    needed = heard.in_burst or link.trial_chance == 0
    booked = forecast if needed or link.pauses or forecast > _LIKELY * ledger.packet else 0.0
    harm = correction = 0.0
    if heard.disturbed:
        harm = booked - delivered
        if link.lost:
            ledger.doubt += ledger.delivered / max(ledger.slots, 1.0)
        elif heard.outcome == UNHEARD and heard.in_burst and not heard.sent:
            ledger.doubt += forecast
    elif heard.spared:
        odds = ledger.follow_through * (1 - link.trial_chance) / link.trial_chance
        unheard = _maybe_delivered(core, ledger, heard)
        harm = correction = odds * (delivered + unheard - booked)
        ledger.doubt += odds * unheard
    if heard.granted:
        ledger.follow_through += (heard.sent - ledger.follow_through) * (1 / _FOLLOW_SLOTS)
    _add_variance(link, ledger, correction, heard.in_burst)
    return harm


@step
def _delivered(ledger: Ledger, heard: Heard) -> float:
    """In the unit of the feedback's `size`, or in packets without one. Only an ACK that was heard counts."""
    if heard.outcome != ACK:
        return 0.0
    if heard.size < 0:
        return ledger.packet
    if not ledger.sized and heard.size > 0:
        _change_unit(ledger, heard.size)
    if not heard.in_burst:  # the forecast of a burst must not depend on whether it was withheld
        ledger.packet += (heard.size - ledger.packet) / _PACKET_SLOTS
    return heard.size


@step
def _change_unit(ledger: Ledger, packet: float) -> None:
    """Until the first size came, the ledger was in packets. Credit in the old unit is not carried over."""
    ledger.sized, ledger.packet, ledger.credit, ledger.spent = True, packet, min(ledger.credit, 0.0), 0.0
    ledger.deferred = max(ledger.deferred, 0.0)
    ledger.rate, ledger.doubt, ledger.variance = (
        ledger.rate * packet,
        ledger.doubt * packet,
        ledger.variance * packet**2,
    )
    ledger.delivered, ledger.harm = ledger.delivered * packet, ledger.harm * packet
    ledger.recent_delivered, ledger.recent_harm = ledger.recent_delivered * packet, ledger.recent_harm * packet


@step
def _maybe_delivered(core: Core, ledger: Ledger, heard: Heard) -> float:
    """Withheld slots that go unheard more often than `miss` explains are taken to have held a packet."""
    ledger.missed += ((heard.outcome == UNHEARD) - ledger.missed) * (1 / _MISSED_SLOTS)
    if heard.outcome != UNHEARD:
        return 0.0
    return ledger.packet * max(1 - (1 - core.audible) / ledger.missed, 0.0)


@step
def _add_variance(link: Link, ledger: Ledger, correction: float, more_to_come: bool) -> None:
    """One coin decided a whole burst, so its corrections are summed before they are squared."""
    link.burst_correction += correction
    if link.burst_correction and not more_to_come:
        ledger.variance += link.burst_correction**2 / max(1 - link.trial_chance, 0.01)
        link.burst_correction = 0.0
