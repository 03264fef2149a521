"""The Horvitz-Thompson estimate of what a primary would have delivered, had the secondary been silent.

A transmission hides that, so a guess is booked. A coin withholds some transmissions, with `odds` against it. A withheld
slot shows the guess's error, and stands for that many others:

    alone = guess                           in a slot that went to the secondary
            seen + odds * (seen - guess)    in a slot that was withheld
            seen                            in any other slot

The sum is unbiased, however poor the guess. Amounts are in packets of about the usual size.
"""

from typing import NamedTuple

from crmac.base.compiled import step
from crmac.base.records import Amount, Count
from crmac.control.core import FLOOR, Core
from crmac.control.heard import Heard
from crmac.model.hearing import ACK, IDLE, UNHEARD

MEMORY = 50_000.0  # slots over which the guard forgets: a primary may change its ways, yet it holds several long rests
MOST_ODDS = 50.0  # against withholding: a primary that returns unforeseen is heard within about that many packets
_FIRST_SIZES = 16  # define the unit. It must be fixed before the secondary can change them
_PACKETS = 256.0  # over which their size and the share delivered are taken: an outage shows well within a window
_RECOVERY = 2.0  # over n, the most that an ACK is expected after n misses. Measured links show 1/n to 1.5/n


class Estimator:
    unit: Amount  # a packet of the usual size, in the feedback's `size`
    sizes: Count  # reports of one so far
    packet: Amount  # the size of a packet lately
    rate: Amount  # what the primary alone has lately delivered, for each packet sent
    usual: Amount  # and for each slot, in the long run
    seen: Amount  # slots behind that
    misses: Count  # slots heard without an ACK since the last one with


class Estimate(NamedTuple):
    """Of one slot. All but the first two are as if the secondary had been silent in it."""

    delivered: float
    harm: float  # alone, less delivered
    acks: float
    answers: float  # ACKs and NACKs
    idle: float
    offered: float  # what the primary's packets would have carried, had all been delivered and heard


@step
def estimate(estimator: Estimator, core: Core, heard: Heard) -> Estimate:
    ack_chance = min(heard.ack_chance, _RECOVERY / max(estimator.misses, _RECOVERY)) * core.audible
    guess = ack_chance * estimator.packet
    delivered = _delivered(estimator, core, heard)
    _follow_rate(estimator, heard, delivered, guess)
    seen = delivered
    acks = 1.0 if heard.outcome == ACK else 0.0
    answers = 1.0 if heard.answered else 0.0
    # A sniffer that should hear everything may be deaf at just the wrong times, so what it misses counts as delivered.
    if heard.withheld and heard.outcome == UNHEARD and (core.audible == 1 or heard.in_shadow):
        acks = answers = (heard.ack_chance if core.acks_only else heard.packet_chance) * core.audible
        seen = acks * estimator.packet
    answer_chance = ack_chance if core.acks_only else heard.packet_chance * core.audible
    idle_chance = 1 - heard.packet_chance
    idle = idle_chance if heard.outcome == UNHEARD else 1.0 * (heard.outcome == IDLE)
    return Estimate(
        delivered=delivered,
        harm=_in_silence(heard, seen, guess) - delivered,
        acks=_in_silence(heard, acks, ack_chance),
        answers=_in_silence(heard, answers, answer_chance),
        idle=_in_silence(heard, idle, idle_chance),
        offered=_in_silence(heard, heard.packets, heard.packet_chance) * core.audible * estimator.packet,
    )


@step
def _in_silence(heard: Heard, seen: float, guess: float) -> float:
    """The equation above, for anything that a slot shows."""
    if heard.withheld:
        return seen + heard.odds * (seen - guess)
    return guess if heard.in_trial else seen


@step
def _delivered(estimator: Estimator, core: Core, heard: Heard) -> float:
    """Only an ACK that was heard counts. The first sizes define the unit, so a debt in packets keeps its worth."""
    if heard.outcome != ACK:
        return 0.0
    if heard.size < 0 or core.guard == FLOOR:
        return estimator.packet
    estimator.sizes += 1
    if estimator.sizes <= _FIRST_SIZES or not estimator.unit:
        estimator.unit += (heard.size - estimator.unit) / min(estimator.sizes, _FIRST_SIZES)
    size = heard.size / estimator.unit if estimator.unit else 0.0
    estimator.packet += (size - estimator.packet) / _PACKETS
    return size


@step
def _follow_rate(estimator: Estimator, heard: Heard, delivered: float, guess: float) -> None:
    hidden = heard.in_trial and not heard.withheld
    amount = max(guess, delivered) if hidden else delivered
    packets = heard.packet_chance if hidden else heard.packets
    estimator.seen += 1
    estimator.rate += (amount - estimator.rate * packets) / _PACKETS
    estimator.usual += (amount - estimator.usual) / min(estimator.seen, MEMORY)
    if heard.outcome == ACK:
        estimator.misses = 0
    elif not (hidden or heard.free or heard.outcome == UNHEARD):
        estimator.misses += 1
