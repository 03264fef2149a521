"""Counting what the secondary costs each primary, and the credit that this leaves.

What the primary would have delivered in a trial that went to the secondary is unseen, so a guess is booked. A trial
that was withheld shows the guess's error, and stands for as many others as its odds say. The sum is unbiased, however
poor the guess.
"""

import numpy as np

from crmac.control.listening import Heard
from crmac.control.state import FLOOR, KEEP, Core, Ledger, State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, UNHEARD
from crmac.model.windows import LEAST_PACKETS

MEMORY = 100_000.0  # slots over which the guard forgets, so that a primary may change its ways
MOST_ODDS = 50.0  # against withholding: a primary that returns unforeseen is heard within about that many packets
_RECENT = 256.0  # packets over which the present rate and size are taken: an outage shows well within a window
_RECOVERY = 2.0  # over n, the most that an ACK is expected after n misses. Measured links show 1/n to 1.5/n
_SAVED = 0.5  # of a window's allowance can be saved; with the estimate's noise, a window then loses up to twice it
_FADED = 1.5  # times what recent windows delivered is the most that savings go by: a lasting fade lets them expire
_OWED = 0.25  # of a window without ACKs is the most that a floor has to make up for
# In allowances of the sparsest window that counts:
_SLACK = 0.5  # can always be saved, or borrowed, so that a fade can be used on any link
_LEAST_ROOM = 0.1  # can be spent at once on a link that delivers nothing
_MOST_ROOM = 1.1  # and on one that delivers well


@step
def account(state: State, heard: Heard) -> tuple[float, float]:
    """Enter a slot in its channel's ledger; return what the primary delivered in it, and the harm."""
    core, ledger = state.cores[0], state.ledgers[heard.channel]
    if heard.begins_trial or not heard.in_trial:
        _begin_trial(ledger)
    if heard.absent and not heard.sent:
        return 0.0, 0.0
    delivered = _delivered(core, ledger, heard)
    guess = min(heard.ack_chance, ledger.guessed_most) * core.audible * ledger.guessed_size
    alone, packets = estimate(heard, delivered, guess), estimate(heard, heard.packets, heard.packet_chance)
    _follow_rate(core, ledger, heard, delivered, guess)
    unseen = state.audits[heard.channel].price * heard.sent
    harm = alone - delivered + unseen
    if not core.operating:
        return delivered, harm
    ledger.correction += (alone - delivered) * heard.withheld
    # False ACKs come whatever the secondary does, so they are no part of the harm. They must earn it nothing.
    sent = core.audible * packets * ledger.packet
    real = delivered - core.false_ack * sent
    ledger.slots, ledger.delivered, ledger.harm = (
        ledger.slots + 1,
        max(ledger.delivered + real, 0.0),
        ledger.harm + harm,
    )
    ledger.recent_delivered, ledger.recent_harm = max(ledger.recent_delivered + real, 0.0), ledger.recent_harm + harm
    if core.guard == KEEP:
        ledger.credit += real - core.promise * (real + harm)
        if not (heard.in_trial and (heard.free or state.audits[heard.channel].tail > 1)):
            _spend_room(ledger, real, harm)
    elif core.guard == FLOOR:
        # A fade runs up a debt whatever the secondary does, so only so much of that is carried.
        most_owed = core.promise * ledger.packet * core.window * _OWED if core.window and not heard.in_trial else np.inf
        earned = real - core.promise * (sent * (1 - core.false_ack - core.false_nack) + unseen)
        ledger.credit = max(ledger.credit + earned, min(ledger.credit, -most_owed))
    return delivered, harm


@step
def estimate(heard: Heard, seen: float, guess: float) -> float:
    """What the slot would have shown, had the secondary stayed silent."""
    return seen + heard.odds * (seen - guess) if heard.withheld else guess if heard.in_trial else seen


@step
def _begin_trial(ledger: Ledger) -> None:
    """One coin decided the whole of the last, so its corrections were summed before they are squared."""
    ledger.variance, ledger.correction = ledger.variance + ledger.correction**2, 0.0
    ledger.guessed_size, ledger.guessed_most = ledger.packet, _RECOVERY / max(ledger.misses, _RECOVERY)


@step
def _delivered(core: Core, ledger: Ledger, heard: Heard) -> float:
    """Only an ACK that was heard counts. The first sizes define the unit, so a debt in packets keeps its worth."""
    if heard.outcome != ACK:
        return 0.0
    if heard.size < 0 or core.guard == FLOOR:
        return ledger.packet
    ledger.sizes += 1
    if ledger.sizes <= _RECENT or not ledger.unit:
        ledger.unit += (heard.size - ledger.unit) / min(ledger.sizes, _RECENT)
    size = heard.size / ledger.unit if ledger.unit else 0.0
    ledger.packet += (size - ledger.packet) * (1 / _RECENT)
    return size


@step
def _follow_rate(core: Core, ledger: Ledger, heard: Heard, delivered: float, guess: float) -> None:
    hidden = heard.in_trial and not heard.withheld
    amount, packets = (max(guess, delivered), heard.packet_chance) if hidden else (delivered, heard.packets)
    ledger.seen += 1
    ledger.rate += (amount - ledger.rate * packets) * (1 / _RECENT)
    ledger.usual += (amount - ledger.usual) / min(ledger.seen, MEMORY)
    if heard.outcome == ACK:
        ledger.misses = 0
    elif not (hidden or heard.free or heard.outcome == UNHEARD):
        ledger.misses += 1


@step
def charge(ledger: Ledger, gain: float, error: float, slots: float) -> None:
    """Enter harm that was overlooked for that many slots. A first sight overstates it, by about its `error`."""
    slots = min(slots, ledger.slots, MEMORY)
    overlooked = min(max(gain - error, 0.0), ledger.usual) * slots
    most_owed = ledger.share * ledger.usual * MEMORY / 4  # what a silence of that length pays off
    ledger.harm, ledger.credit = ledger.harm + overlooked, ledger.credit - min(overlooked, most_owed)
    ledger.variance += (error * slots) ** 2


@step
def slack(ledger: Ledger) -> float:
    return _SLACK * ledger.share * LEAST_PACKETS * ledger.packet


@step
def _spend_room(ledger: Ledger, delivered: float, harm: float) -> None:
    """Credit from good times would take most of an outage's few packets, so it is let out a little at a time."""
    health = 2 * ledger.rate / max(ledger.packet, 1e-9)
    most = min(_LEAST_ROOM + health, _MOST_ROOM) * ledger.share * LEAST_PACKETS * ledger.packet
    ledger.room = min(ledger.room + (1 + health) * ledger.share * (delivered + harm) - harm, most)


@step
def settle(core: Core, ledger: Ledger, slots: int, scheduled: bool) -> float:
    """Let old credit expire, after that many slots; return how full the credit is, from 0 to 1."""
    fade = 1 - 2 * slots / core.span  # a mean age of half a window, as in a window
    ledger.recent_delivered, ledger.recent_harm = ledger.recent_delivered * fade, ledger.recent_harm * fade
    # A schedule's free cells are used on the strength of many windows' packets, as each window has so few.
    least = MOST_ODDS * ledger.packet if scheduled else slack(ledger)
    a_window = min(ledger.usual * core.span, _FADED * 2 * (ledger.recent_delivered + ledger.recent_harm))
    full = max(_SAVED * ledger.share * a_window, least, 1e-9)
    if core.window:
        ledger.credit = min(ledger.credit, full * core.window / core.span)
    return min(max(ledger.credit / full, 0.0), 1.0)
