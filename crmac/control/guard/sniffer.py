"""Noticing that no feedback has come for longer than is plausible: the primary is away, or the sniffer is dead."""

from crmac.base.compiled import step
from crmac.base.records import Amount, Count
from crmac.control.guard.estimator import MEMORY
from crmac.control.heard import Heard
from crmac.model.hearing import ACK, IDLE

_LEAST_PATIENCE = 600.0  # slots: long fades are common, and this is still well within a window
_FIRST_PATIENCE = 5000.0  # slots, for a radio that reports idle slots. It falls by one in two slots
_MARGIN = 2.0  # times the longest absence
_PAUSE = 16  # slots without a packet, after which the primary is more likely away than between two


class Sniffer:
    alive: bool  # whether any feedback has come since the start
    reports_idle: bool
    slots: Count  # reported so far
    silence: Count  # slots since the last feedback
    drought: Count  # slots since the last ACK
    longest: Amount  # drought lately


@step
def watch(sniffer: Sniffer, heard: Heard) -> None:
    """Only feedback is a sign of life. A sniffer with no antenna would report idle slots, or missing ACKs, for ever."""
    if heard.absent:
        return
    is_frame = heard.outcome > IDLE  # a beacon or a broadcast, which counts as an ACK does
    sniffer.reports_idle |= heard.outcome == IDLE
    sniffer.silence = 0 if heard.answered or is_frame else sniffer.silence + 1
    sniffer.alive |= sniffer.silence == 0
    sniffer.slots += 1
    sniffer.drought += 1
    if heard.outcome == ACK or is_frame:
        sniffer.longest *= 1 - min(sniffer.drought, _LEAST_PATIENCE) * (1 / MEMORY)
        if sniffer.drought > sniffer.longest:  # but one failure must not excuse the next
            sniffer.longest = min(sniffer.drought, _MARGIN * patience(sniffer))
        sniffer.drought = 0


@step
def patience(sniffer: Sniffer) -> float:
    at_first = _FIRST_PATIENCE - sniffer.slots / 2 if sniffer.reports_idle else 0.0
    return max(_LEAST_PATIENCE, _MARGIN * sniffer.longest, at_first)


@step
def seems_dead(sniffer: Sniffer) -> bool:
    return sniffer.silence > patience(sniffer)


@step
def hears_outage(sniffer: Sniffer) -> bool:
    return sniffer.drought > patience(sniffer)


@step
def hears_pause(sniffer: Sniffer) -> bool:
    return sniffer.reports_idle and sniffer.silence > _PAUSE
