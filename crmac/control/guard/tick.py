"""Sums over a *tick* of four slots, which is as finely as the audit looks."""

from crmac.control.guard.estimator import Estimate, in_silence
from crmac.control.guard.rests import NO_REST, SHORTEST
from crmac.control.heard import Heard
from crmac.model.compiled import step
from crmac.model.hearing import UNHEARD
from crmac.model.records import Balance, Count

TICK = SHORTEST // 2


class Tick:
    slots: Count  # that were reported
    alone: Balance  # what the primary would have delivered, by the estimator
    unheard: Balance  # the slots that would have gone unheard
    hits: Balance


@step
def add(tick: Tick, heard: Heard, estimate: Estimate, audible: float) -> None:
    """A trial may run on into a rest. Nothing is sent there, so nothing needs to be estimated."""
    unheard, shared = 1.0 * (heard.outcome == UNHEARD and not heard.absent), heard.rest == NO_REST
    tick.slots += heard.sent or not heard.absent
    tick.alone += estimate.delivered + estimate.harm * shared
    tick.unheard += in_silence(heard, unheard, 1 - audible) if shared else unheard
    tick.hits += estimate.hits


@step
def clear(tick: Tick) -> None:
    tick.slots, tick.alone, tick.unheard, tick.hits = 0, 0.0, 0.0, 0.0
