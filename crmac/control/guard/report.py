"""How a primary has fared, as far as the guard can tell."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from crmac.control.guard import doubt, sniffer
from crmac.control.guard.finding import PRICE, TAIL
from crmac.control.guard.gate import longest_burst
from crmac.control.guard.rests import LONG, LONGEST_TAIL, NO_REST, SCALES, TESTS
from crmac.control.state import State
from crmac.model.compiled import in_python

_PRICED_TAIL = 2 * LONGEST_TAIL  # how `tail` has always shown a price


class Account(NamedTuple):
    delivered: float
    harm: float
    variance: float  # of the harm

    @property
    def kept(self) -> float:
        return max(self.delivered, 0.0) / (max(self.delivered, 0.0) + self.harm) if self.harm > 0 else 1.0

    @property
    def error(self) -> float:
        alone = self.delivered + max(self.harm, 0.0)
        return min(self.kept * math.sqrt(self.variance) / alone, 1.0) if alone > 0 else 0.0

    def since(self, earlier: "Account") -> "Account":
        variance = max(self.variance - earlier.variance, 0.0)
        return Account(self.delivered - earlier.delivered, self.harm - earlier.harm, variance)


@dataclass(frozen=True)
class AuditReport:
    """`cap` is the most of the slots, and `longest_burst` the most in a row, that the audit leaves the secondary."""

    resting: bool
    cap: float
    longest_burst: int | None
    verdict: str
    finding: str
    price: float

    @classmethod
    def of(cls, state: State, channel: int) -> "AuditReport":
        found, share = state.findings[channel], state.links[channel].share
        cap, burst = 1 / (1 + float(state.wanted[:, LONG].max())), None
        if found.kind == TAIL:
            gate = state.gates[channel]
            allowance = share * state.cores[0].span * max(gate.mildness, 1.0)
            burst = int(in_python(longest_burst)(found.tail, gate.boldness, allowance))
            cap *= burst / (burst + int(found.tail))
        resting, kind = bool(state.rests[0].scale != NO_REST), ("none", "tail", "price")[found.kind]
        return cls(resting, cap, burst, _verdict(state, channel), kind, float(found.price))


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
    tail: int
    audit: AuditReport | None

    @classmethod
    def of(cls, state: State, channel: int) -> "GuardReport":
        account, totals, budget = _account(state, channel), state.totals[channel], state.budgets[channel]
        found, audit = state.findings[channel], AuditReport.of(state, channel) if state.cores[0].recovery else None
        return cls(
            kept=account.kept,
            error=account.error,
            debt=float((budget.arrears + budget.unsettled - budget.credit) / (state.estimators[channel].packet or 1)),
            blocked=bool(state.gates[channel].blocked or (audit and audit.resting)),
            window_kept=Account(float(totals.recent_delivered), float(totals.recent_harm), 0.0).kept,
            tail=0 if audit is None else _PRICED_TAIL if found.kind == PRICE else int(found.tail),
            audit=audit,
        )


def guard_reports(state: State) -> list[GuardReport]:
    return [GuardReport.of(state, channel) for channel in range(len(state.links))]


def accounts(state: State) -> list[Account]:
    return [_account(state, channel) for channel in range(len(state.links))]


def unheard_channels(state: State) -> list[int]:
    return [channel for channel, each in enumerate(state.sniffers) if each.silence > in_python(sniffer.patience)(each)]


def _account(state: State, channel: int) -> Account:
    """With the harm that is feared but not yet found, as far as the primary has really been under its baseline."""
    totals, doubted = state.totals[channel], state.doubts[channel]
    feared = doubted.risk * state.estimators[channel].usual
    fall = max(in_python(doubt.fall)(doubted, state.baselines[channel].quiet) - doubted.priced, 0.0)
    harm, variance = totals.harm + min(feared, fall) * doubted.slots, totals.variance + (feared * doubted.slots) ** 2
    return Account(float(totals.delivered), float(harm), float(variance))


def _verdict(state: State, channel: int) -> str:
    found = state.findings[channel]
    if found.kind:
        return "recovers slowly" if found.kind == PRICE else f"recovers within {found.tail} slots"
    if not any(state.evidence[channel * TESTS + scale].rests for scale in range(SCALES)):
        return "no rest yet"
    return "a reaction is not ruled out" if state.doubts[channel].held_back > 1 / 4 else "no reaction seen"
