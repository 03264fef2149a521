"""Noticing that no ACK has come for longer than is plausible: the link is in an outage, or the sniffer is dead."""

from crmac.control.guard.ledger import MEMORY
from crmac.control.listening import Heard
from crmac.control.state import Sniffer, State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, IDLE

LEAST_PATIENCE = 600.0  # slots: long fades are common, and this is still well within a window
_PATIENCE = 3.0  # times the length of the gap between ACKs that a slot is typically in: one in 400 is longer


@step
def watch(state: State, heard: Heard) -> None:
    """Only feedback is a sign of life. A sniffer with no antenna would report idle slots, or missing ACKs, for ever."""
    sniffer = state.sniffers[heard.channel]
    if heard.absent:
        return
    is_frame = heard.outcome > IDLE  # a beacon or a broadcast, which counts as an ACK does
    sniffer.silence = 0 if heard.answered or is_frame else sniffer.silence + 1
    sniffer.alive |= not sniffer.silence
    sniffer.drought += 1
    if heard.outcome == ACK or is_frame:
        gap = min(sniffer.drought, 2 * sniffer.patience)  # or one failure would excuse the next
        if gap > 1:
            weight = gap / max(min(state.ledgers[heard.channel].seen, MEMORY), gap)
            sniffer.patience += (max(_PATIENCE * gap, LEAST_PATIENCE) - sniffer.patience) * weight
        sniffer.drought = 0


@step
def seems_dead(sniffer: Sniffer) -> bool:
    return sniffer.silence > sniffer.patience


@step
def hears_outage(sniffer: Sniffer) -> bool:
    return sniffer.drought > sniffer.patience
