"""What the audit has found of one primary: nothing, a tail or a price. `revise` holds every transition.

A *tail* is the slots after a burst in which the primary still pauses, or the sniffer is still deaf. The secondary then
sends in bursts, and each trial takes in the tail, so the estimator sees that harm. A *price* is for a reaction that
outlasts any tail: it is the further packets that the primary loses for each one that is hit.

No finding stands for ever. At the end of a *term* it is eased. If the reaction then shows again, terms grow longer.
"""

from typing import Annotated, NamedTuple

from crmac.control.guard.estimator import MEMORY
from crmac.control.guard.rests import LONGEST_TAIL, LONGEST_WAIT
from crmac.model.compiled import step
from crmac.model.records import Between, Count

NONE, TAIL, PRICE = range(3)
MOST_PRICE = 1e6
_TERM = MEMORY / 4  # slots. Each relapse makes it four times as long
_MOST_RELAPSES = 3
_STEP = 4.0  # the most that a price changes by at once: with few hits, the evidence says little of its size
_LEAST_PRICE = 0.15  # the reaction then adds less to the harm than the audit passes over


class Finding:
    kind: Annotated[int, Between(NONE, PRICE)]
    tail: Annotated[int, Between(0, LONGEST_WAIT)]
    price: Annotated[float, Between(0, MOST_PRICE)]
    age: Count  # slots of the present term
    eased: bool  # whether the last change was an easing
    relapses: Annotated[int, Between(0, _MOST_RELAPSES)]  # times that one proved wrong


class Verdict(NamedTuple):
    """What the evidence says."""

    is_clear: bool  # that there is harm which the finding does not cover
    tail: int  # that would cover it; 0 if none would
    price: float  # that would cover all the loss that has shown


@step
def revise(finding: Finding, verdict: Verdict, slots: int, recovery: int) -> bool:
    """After that many more slots. Return whether the secondary is now to share in another way."""
    finding.age += slots
    if finding.tail > recovery or (finding.kind == PRICE and recovery <= LONGEST_TAIL):  # the user knows better
        return _become(finding, recovery, 0.0, False)
    if verdict.is_clear:
        finding.relapses = min(finding.relapses + finding.eased, _MOST_RELAPSES)
        if finding.kind == PRICE and verdict.tail < recovery:
            return _become(finding, 0, max(min(verdict.price, _STEP * (1 + finding.price)), finding.price), False)
        return _become(finding, verdict.tail, 0.0 if verdict.tail else max(verdict.price, _LEAST_PRICE), False)
    if finding.age < _term(finding):
        return False
    if finding.kind == NONE:  # the easing has proved right
        finding.eased, finding.relapses = False, 0
    elif finding.kind == PRICE and verdict.price > finding.price / _STEP:
        finding.age = 0
    else:
        lower = finding.price / _STEP
        return _become(finding, 0, lower if lower >= _LEAST_PRICE else 0.0, True)
    return False


@step
def _term(finding: Finding) -> float:
    """A tail costs the secondary little, so it stands longer. A price that has begun to fall goes on falling sooner."""
    return _TERM * 4**finding.relapses * (4.0 if finding.kind != PRICE else 0.5 if finding.eased else 1.0)


@step
def _become(finding: Finding, tail: int, price: float, eased: bool) -> bool:
    finding.kind = PRICE if price else TAIL if tail else NONE
    finding.tail, finding.price, finding.eased, finding.age = tail, min(price, MOST_PRICE), eased, 0
    return True
