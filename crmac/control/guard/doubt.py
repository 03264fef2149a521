"""How much harm is still to be feared, and what is done about that.

The *risk* is the chance of a reaction times the gap that it would make. Doubt first cuts the harm, since most of the
secondary's slots cost little of that. Rests cost air time, so they stay few unless a gap has really been seen.
"""

from crmac.model.compiled import step
from crmac.model.objective import DEFAULT_KEEP
from crmac.model.records import Amount, Balance, Share

_SHARE = 1 - DEFAULT_KEEP  # that a risk is measured against. A tight promise does less harm, and so has less to fear
_WARY = 3.0  # times the risk is allowed for, since the gap may well be several times its mean
# Slots of rest for each shared one:
_LONG_RESTS = 1.2  # for a risk of that share: about half of the time goes to them while nothing is known
_SHORT_RESTS = 0.02  # on any link, once it has had many: a noisy one would never be cleared
_FOR_A_GAP = 2.0  # more, for a gap of that share that has been seen
_MOST_LONG, _MOST_SHORT = 4.0, 0.5  # a comparison needs shared time too, and there are five short scales


class Doubt:
    # Sums since the last finding, which fade
    slots: Amount
    alone: Balance  # what the primary would have delivered, by the estimator
    hits: Balance

    priced: Amount  # the loss a slot that the price has been charging
    risk: Amount  # over all scales
    held_back: Share  # of the harm that the promise allows
    fears_bursts: bool  # a run of hits can outlast the retries of a link that adapts its rate, and stall TCP


@step
def count(doubt: Doubt, alone: float, hits: float, slots: int) -> None:
    doubt.slots, doubt.alone, doubt.hits = doubt.slots + slots, doubt.alone + alone, doubt.hits + hits


@step
def fade(doubt: Doubt, kept: float) -> None:
    doubt.slots, doubt.alone, doubt.hits = doubt.slots * kept, doubt.alone * kept, doubt.hits * kept


@step
def fall(doubt: Doubt, level: float) -> float:
    """How far the primary has been under that level since the last finding, a slot."""
    return max(level - doubt.alone / doubt.slots, 0.0) if doubt.slots >= 1 else 0.0


@step
def conclude(doubt: Doubt, risk: float, priced: float, fears_bursts: bool) -> None:
    doubt.risk, doubt.priced, doubt.fears_bursts = risk, priced, fears_bursts
    doubt.held_back = _WARY * risk / (_WARY * risk + _SHARE)


@step
def rests_for(risk: float, seen: float, rests_so_far: float, is_long: bool) -> float:
    """Slots of rest for each shared one, where a gap of `seen` has shown."""
    for_doubt = _LONG_RESTS * risk / _SHARE if is_long else _SHORT_RESTS + 1 / (1 + rests_so_far)
    most = min(_WARY * risk / _SHARE, _MOST_LONG if is_long else _MOST_SHORT)
    return min(for_doubt + _FOR_A_GAP * max(seen, 0.0) / _SHARE, most)
