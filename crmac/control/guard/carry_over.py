"""How many slots after a transmission the primary still suffers, or the sniffer is still deaf: the *tail*.

Now and then, just after an ACK, a coin decides between a short burst and silence. Either way the secondary then only
watches. A lag at which less is heard delivered after the bursts than after the silences is in the tail.
Single slots take turns with long bursts: a short pause would hide within a long burst, and some only follow one.
"""

import numpy as np

from crmac.control.listening import Heard
from crmac.control.state import COUNT, MAX_TAIL, SQUARES, SUM, Ledger, Link, State
from crmac.model.compiled import kernel, step
from crmac.model.hearing import ACK

_LONG_BURST = 4  # slots, at least: enough to set off a primary that reacts to repeated losses only
_BEYOND = 16  # slots watched beyond the known tail: two HARQ round trips of LTE, so that a delayed effect shows
FIRST_GAP = 20  # slots between tests: at first they follow each other, as nothing is known
_GAP_GROWTH = 1 / 40  # times the square of the tests done: 60 of them, enough for a clear effect, take 3,000 slots
_LONGEST_GAP = 1000  # slots: tests then take 2% of the time
_USUALLY = 0.75  # a packet is heard that often after the silences, for its lack after a burst to be suspicious
_MEMORY = 200.0  # tests of each kind that are remembered, so that a primary may change its ways
_WAIT = 16  # slots of silence in which a due test waits for an ACK, which the secondary's own bursts may be hiding
_PUT_OFF = 6  # gaps, after waiting in vain: the link is then really in a fade, where silence costs most
# Standard errors that put a lag in the tail. Effects begin at once or run on, so those take less than one on its own.
_ISOLATED, _EXPECTED, _RUNNING_ON = 3.8, 3.0, 2.0


@step
def watch_length(ledger: Ledger) -> int:
    return min(ledger.tail + _BEYOND, MAX_TAIL)


@step
def burst_length(ledger: Ledger, usual: int) -> int:
    """Of the next test, where the secondary's other bursts have the `usual` length."""
    return max(usual, _LONG_BURST) if ledger.tests % 2 else 1


@step
def wait_for_ack(link: Link, ledger: Ledger, turn: int) -> None:
    """Leave the channel alone until the next review; after too long, put the test off."""
    link.test_waited += turn
    if link.test_waited <= _WAIT:
        link.test_pending = True
    else:
        link.test_pending, link.test_waited, ledger.until_test = False, 0, _PUT_OFF * _gap(ledger)
        ledger.tests += 2  # so that the gaps grow all the same, and the two kinds still take turns


@step
def _gap(ledger: Ledger) -> int:
    return int(min(FIRST_GAP + _GAP_GROWTH * float(ledger.tests) ** 2, _LONGEST_GAP))


@step
def begin(state: State, channel: int, length: int, withheld: bool) -> None:
    """Note a test whose burst starts with the slot now being decided."""
    core, link, ledger = state.cores[0], state.links[channel], state.ledgers[channel]
    link.test_start, link.test_withheld, link.test_watch = core.slot + core.lead - 1, withheld, watch_length(ledger)
    link.test_length, link.test_pending, link.test_waited = length, False, 0
    ledger.until_test = _gap(ledger)
    ledger.tests += 1


@step
def watch(state: State, heard: Heard) -> None:
    """Note a slot of a test. One in which the radio did not do as decided spoils the rest."""
    link, ledger = state.links[heard.channel], state.ledgers[heard.channel]
    lag = state.cores[0].slot - link.test_start - link.test_length
    if link.test_watch == 0 or lag < -link.test_length:
        return
    if heard.absent or heard.sent != (lag < 0 and not link.test_withheld) or lag >= link.test_watch:
        link.test_watch = 0
    elif lag >= 0:
        amount = 0.0 if heard.outcome != ACK else 1.0 if heard.size < 0 else heard.size / max(ledger.packet, 1e-9)
        kind = 2 * (link.test_length > 1) + link.test_withheld
        _note(state.echoes[heard.channel, kind, lag], min(amount, _MEMORY))
        control = state.echoes[heard.channel, kind | 1, lag]
        if lag == ledger.tail and not amount and not link.test_withheld and control[SUM] >= _USUALLY * control[COUNT]:
            # The tail may be growing, so look again soon.
            ledger.until_test = min(ledger.until_test, FIRST_GAP)
        if lag + 1 == link.test_watch:
            echoes = state.echoes[heard.channel]
            ledger.tail = max(_tail(echoes[:2], ledger.tail), _tail(echoes[2:], ledger.tail))


@step
def _note(sums: np.ndarray, amount: float) -> None:
    fade = 1 - 1 / _MEMORY
    sums[COUNT], sums[SUM], sums[SQUARES] = (
        fade * sums[COUNT] + 1,
        fade * sums[SUM] + amount,
        fade * sums[SQUARES] + amount**2,
    )


@kernel
def _tail(echoes: np.ndarray, known: int) -> int:
    tail = 0
    for lag in range(MAX_TAIL):
        sent, silent = echoes[0, lag], echoes[1, lag]
        if min(sent[COUNT], silent[COUNT]) < 1:
            break
        count, total = sent[COUNT] + silent[COUNT], sent[SUM] + silent[SUM]
        spread = max(sent[SQUARES] + silent[SQUARES] - total**2 / count, 1e-6)  # as if the bursts did nothing
        error = np.sqrt(spread / (sent[COUNT] * silent[COUNT]))
        loss = silent[SUM] / silent[COUNT] - sent[SUM] / sent[COUNT]
        if loss > error * (_RUNNING_ON if 0 < tail == lag else _EXPECTED if lag < max(known, 1) else _ISOLATED):
            tail = lag + 1
    return tail
