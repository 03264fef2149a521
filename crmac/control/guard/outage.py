"""Fades and outages, seen without the model.

In a fade nothing gets through, so transmitting is free. In an outage a little does, and credit saved in good times
would take most of it. So credit is released slowly, until a run of ACKs shows that the link has recovered.
"""

from crmac.control.listening import Heard
from crmac.control.state import Core, Ledger, Link, State
from crmac.model.compiled import step
from crmac.model.hearing import ACK, IDLE, UNHEARD
from crmac.model.windows import LEAST_PACKETS

_RECOVERED = 12  # ACKs in a row: usual at the end of a fade, and rare in an outage
_BRIEF, _PARDONS = 3, 2  # a good link has brief spells too, so after a full one this many brief ones count as well
_SURPRISING = 3.3  # ACKs that the model expected in vain, which happens by chance in one fade of 27
_RECOVERY = 2.0  # over n, the most that an ACK is expected after n misses. Measured links show 1/n to 1.5/n
_RELEASE = 1.15  # times what the primary earns: a little over, since credit that is never released is lost
_DEPTH = 0.25  # of the least allowance: what may be spent at once, and so what a window may lose on top
_EMPTY = 100  # misses in a row that show a fade: in an outage that counts, with 5% of ACKs, one run in 170 is as long


@step
def least_allowance(core: Core, ledger: Ledger) -> float:
    """The harm allowed in the sparsest window that counts. No margin of the guard is scaled to less."""
    return (1 - core.promise) * LEAST_PACKETS * ledger.packet


@step
def watch(state: State, heard: Heard, expected: float) -> None:
    link = state.links[heard.channel]
    if heard.in_burst:
        return
    if heard.outcome == ACK:
        link.streak, link.misses, link.surprise = link.streak + 1, 0, 0.0
        if link.streak >= _RECOVERED or (link.streak == _BRIEF and (link.pardons > 0 or link.pauses)):
            state.ledgers[heard.channel].spent = 0.0
            link.pardons = _PARDONS if link.streak >= _RECOVERED else max(link.pardons - 1, 0)
    elif heard.outcome != UNHEARD and not (heard.sent or heard.free):
        link.streak *= heard.outcome == IDLE
        link.misses, link.surprise = link.misses + 1, link.surprise + expected


@step
def outlasts_model(link: Link) -> bool:
    """Whether this fade is longer than the model can explain, so that its policy is too timid."""
    return link.surprise > _SURPRISING and not link.pauses


@step
def ack_chance(link: Link, expected: float) -> float:
    return expected if link.pauses or expected * link.misses <= _RECOVERY else _RECOVERY / link.misses


@step
def spend(core: Core, ledger: Ledger, delivered: float, harm: float) -> None:
    ledger.spent += harm - _RELEASE * (1 - core.promise) * (delivered + harm)


@step
def release(core: Core, link: Link, ledger: Ledger) -> float:
    """The share of bursts that may go out."""
    ledger.spent = 0.0 if link.misses >= _EMPTY else max(ledger.spent, 0.0)
    return min(max(2 - 2 * ledger.spent / (_DEPTH * least_allowance(core, ledger) + 1e-9), 0.0), 1.0)
