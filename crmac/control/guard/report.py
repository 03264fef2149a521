"""How a primary has fared, as far as the guard can tell."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from crmac.base.compiled import in_python
from crmac.control.guard import audit, delay, holdout, sniffer
from crmac.control.state import State, holdouts_of

_LEAST_IDLE = 1e-3  # of the slots, so that a queue that never empties has a ratio


class Account(NamedTuple):
    delivered: float
    harm: float
    variance: float  # of the harm
    reaction: float = 0.0  # the part of the harm that the audit found

    @property
    def kept(self) -> float:
        return max(self.delivered, 0.0) / (max(self.delivered, 0.0) + self.harm) if self.harm > 0 else 1.0

    @property
    def error(self) -> float:
        alone = self.delivered + max(self.harm, 0.0)
        return min(self.kept * math.sqrt(self.variance) / alone, 1.0) if alone > 0 else 0.0

    def since(self, earlier: "Account") -> "Account":
        """Each review revises the reaction of all earlier slots, so this part takes its share by deliveries."""
        delivered = self.delivered - earlier.delivered
        direct = (self.harm - self.reaction) - (earlier.harm - earlier.reaction)
        reaction = self.reaction * delivered / max(self.delivered, 1.0)
        return Account(delivered, direct + reaction, max(self.variance - earlier.variance, 0.0), reaction)


@dataclass(frozen=True)
class AuditReport:
    """`loss` is the share of the primary's deliveries that is being charged to a reaction."""

    resting: bool
    verdict: str
    loss: float


@dataclass(frozen=True)
class DelayReport:
    """The primary's mean delay lately, over its delay alone, and the standard error of that."""

    ratio: float
    error: float


@dataclass(frozen=True)
class GuardReport:
    """`kept` is since listening ended, with the standard error `error`, and `window_kept` over about the last window.

    `debt` is the harm done beyond what was allowed, in packets of the usual size.
    """

    kept: float
    error: float
    debt: float
    blocked: bool
    window_kept: float
    audit: AuditReport | None
    delay: DelayReport | None  # None where it is not measured

    @classmethod
    def of(cls, state: State, channel: int) -> "GuardReport":
        account = _account(state, channel)
        totals = state.totals[channel]
        found = _audit_report(state, channel) if state.cores[0].recovery else None
        direct = Account(float(totals.recent_delivered), float(totals.recent_harm), 0.0)
        return cls(
            kept=account.kept,
            error=account.error,
            debt=float(-state.budgets[channel].credit / (state.estimators[channel].packet or 1)),
            blocked=bool(state.links[channel].blocked or (found and found.resting)),
            window_kept=direct.kept * (1 - min(float(state.audits[channel].gap), 1.0)),
            audit=found,
            delay=_delay_report(state, channel) if state.delays[channel].is_measured else None,
        )


def guard_reports(state: State) -> list[GuardReport]:
    return [GuardReport.of(state, channel) for channel in range(len(state.links))]


def accounts(state: State) -> list[Account]:
    return [_account(state, channel) for channel in range(len(state.links))]


def unheard_channels(state: State) -> list[int]:
    return [channel for channel, each in enumerate(state.sniffers) if each.silence > in_python(sniffer.patience)(each)]


def _account(state: State, channel: int) -> Account:
    """The direct harm, and what a reaction has cost."""
    totals = state.totals[channel]
    found = state.audits[channel]
    holdouts = in_python(holdouts_of)(state, channel)
    remembered = max(holdouts.sizes.shared.total, 0.0)
    reaction = found.faded_loss + remembered * in_python(audit.lost_for_each_kept)(found.gap)
    error = found.faded_error + remembered * math.sqrt(found.variance)

    # Two kinds of loss may be none: packets that a deafened sniffer missed, and packets that the primary sent again.
    direct = 0.0 if state.cores[0].acks_only else totals.harm
    unheard = min(totals.unheard, reaction + direct)
    extra_answers = -in_python(holdout.compare)(holdouts.answers, 1.0).size * (totals.delivered + totals.harm)
    unsure = max(unheard, min(extra_answers, totals.harm), 0.0)
    variance = totals.variance + error**2 + (unsure / 2) ** 2
    return Account(float(totals.delivered), float(totals.harm + reaction), float(variance), float(reaction))


def _audit_report(state: State, channel: int) -> AuditReport:
    found = state.audits[channel]
    loss = float(found.taken * state.links[channel].share)
    if found.evidence > audit.REACTS:
        verdict = "recovers slowly"
    elif not in_python(audit.has_baseline)(in_python(holdouts_of)(state, channel)):
        verdict = "no rest yet"
    elif loss > 2 * audit.LEAST_ERROR:
        verdict = "a reaction is not ruled out"
    else:
        verdict = "no reaction seen"
    return AuditReport(resting=bool(state.rests[0].left), verdict=verdict, loss=loss)


def _delay_report(state: State, channel: int) -> DelayReport:
    """The hits that are repeated lie between none and all, and the rests tell where."""
    hits = in_python(delay.hit_share)(state.delays[channel])
    idle = max(in_python(delay.idle_share)(state.delays[channel]), _LEAST_IDLE)
    gap, error, _ = in_python(holdout.compare)(in_python(holdouts_of)(state, channel).answers, 1.0)
    repeated = min(max(-gap, 0.0), hits) if 0 < error < hits / 2 else hits
    return DelayReport(ratio=float(1 + repeated / idle), error=float(min(error or hits, hits / 2) / idle))
