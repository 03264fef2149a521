"""Noticing that nothing has been heard for longer than is plausible. The sniffer is then taken for dead."""

from crmac.control.listening import Heard
from crmac.control.state import State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, NACK

LEAST_PATIENCE = 600.0  # slots: long outages are common, and this is still well within a window
_PATIENCE = 3.0  # times the length of the silence that a silent slot is typically in: one in 400 is longer
_PRIOR_SLOTS = 3000.0  # of silence that must be seen before the link's own habits count for half
_MEMORY_SLOTS = 100_000.0  # of silence, beyond which old ones fade


@step
def watch(state: State, heard: Heard) -> None:
    """Only feedback is a sign of life. A sniffer with no antenna would report idle slots, or missing ACKs, for ever."""
    link, ledger = state.links[heard.channel], state.ledgers[heard.channel]
    if heard.outcome == ACK or (heard.outcome == NACK and not state.cores[0].acks_only):
        if link.silence:
            length = min(link.silence, 2 * ledger.patience)  # or one failure would excuse the next
            fade = 1 - min(length / _MEMORY_SLOTS, 0.5)
            ledger.silences = ledger.silences * fade + length
            ledger.silence_squares = ledger.silence_squares * fade + length**2
            habit = _PATIENCE * ledger.silence_squares + LEAST_PATIENCE * _PRIOR_SLOTS
            ledger.patience = max(habit / (ledger.silences + _PRIOR_SLOTS), LEAST_PATIENCE)
        link.silence, link.alive, link.lost = 0, True, False
    elif not heard.absent:
        link.silence += 1
        link.lost = link.silence > ledger.patience
