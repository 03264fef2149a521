"""The guard: it holds `keep` or `floor` from the feedback itself, whatever the model says. docs/guard.md explains it.

It has one way to measure: stay silent by lot, and see what the primary delivers. The `ledger` does that for single
slots and bursts, and the `audit` for `short_rests` and `long_rests`, whose evidence `suspicion` weighs. The `gate`
turns credit into grants, and the `sniffer` notices when nothing is heard any more. The slot loop knows none of them.
It tells the guard what it heard, and asks whether it may send.
"""

from crmac.control.guard import audit, ledger, sniffer
from crmac.control.guard.gate import TURN, may_send, review
from crmac.control.listening import Heard
from crmac.control.state import State
from crmac.model.compiled import step

__all__ = ["TURN", "hear", "is_deaf", "may_send", "review"]


@step
def hear(state: State, heard: Heard) -> None:
    sniffer.watch(state, heard)
    delivered, harm = ledger.account(state, heard)
    if state.cores[0].audit:
        audit.watch(state, heard, delivered, harm)


@step
def is_deaf(state: State, channel: int) -> bool:
    return sniffer.seems_dead(state.sniffers[channel])
