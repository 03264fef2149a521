"""How a simulated primary reacts to loss: whether it sits a slot out, and how much its packets carry."""

import numpy as np

from crmac.base.compiled import step
from crmac.base.records import Amount, Balance, Count
from crmac.model.behaviour import REACTIONS

NONE, PAUSE, BACKOFF, WINDOW, RATE_TABLE, OUTER_LOOP, DROP = range(len(REACTIONS))
FULL_SIZE = 1000.0  # of a packet at the highest rate
_LEAST_LEVEL = 0.05  # of the share of slots, or of the rate: a primary never stops for good
_RATE_STEP = 1 / 8  # of a rate table


class Mind:
    """One primary's settings, and its memory."""

    reaction: Count
    slots: Amount
    delay: Count
    longest: Amount
    threshold: Amount
    steps: Amount
    losses: Count
    fixed_size: Balance  # of its packets, where its rate does not adapt; or NO_SIZE

    level: Amount  # the share of its slots that it uses, or of its highest rate
    wait: Count  # slots that it still sits out
    run: Count  # losses in a row
    packets: Count  # since the rate table's last review, like the next
    lost: Count


@step
def sits_out(mind: Mind, pauses: np.ndarray, slot: int, luck: float) -> bool:
    """To be called once a slot. `pauses` is a ring of the slots at which one is due to begin."""
    if pauses[slot % len(pauses)]:
        pauses[slot % len(pauses)], mind.wait = False, max(mind.wait, int(mind.slots))
    if mind.reaction == WINDOW:
        mind.level = min(mind.level + 1 / mind.slots, 1.0)
        return luck >= mind.level
    if mind.wait:
        mind.wait -= 1
        return True
    return False


@step
def packet_size(mind: Mind) -> float:
    return np.rint(FULL_SIZE * mind.level) if mind.reaction in (RATE_TABLE, OUTER_LOOP) else mind.fixed_size


@step
def react(mind: Mind, pauses: np.ndarray, slot: int, lost: bool, luck: float) -> None:
    """To a packet's fate."""
    mind.run = mind.run + 1 if lost else 0
    if mind.reaction == RATE_TABLE:
        _review_rate(mind, lost)
    elif mind.reaction == OUTER_LOOP:
        mind.level = min(max(mind.level + (-mind.steps if lost else 1) / mind.slots, _LEAST_LEVEL), 1.0)
    elif not lost:
        return
    elif mind.reaction == PAUSE:
        pauses[(slot + 1 + mind.delay) % len(pauses)] = True
    elif mind.reaction == BACKOFF:
        mind.wait = int(luck * (min(mind.slots * 2.0 ** min(mind.run - 1, 30), mind.longest) + 1))
    elif mind.reaction == WINDOW:
        mind.level = max(mind.level / 2, _LEAST_LEVEL)
    elif mind.reaction == DROP and mind.run >= mind.losses:
        mind.wait, mind.run = int(mind.slots), 0


@step
def _review_rate(mind: Mind, lost: bool) -> None:
    """Down above the threshold, and up under a third of it."""
    mind.packets, mind.lost = mind.packets + 1, mind.lost + lost
    if mind.packets >= mind.slots:
        share = mind.lost / mind.packets
        change = -_RATE_STEP if share > mind.threshold else _RATE_STEP if share < mind.threshold / 3 else 0.0
        mind.level, mind.packets, mind.lost = min(max(mind.level + change, _RATE_STEP), 1.0), 0, 0
