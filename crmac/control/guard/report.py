"""How a primary has fared, as far as the guard can tell."""

import math
from dataclasses import dataclass

from crmac.control.guard.gate import longest_burst
from crmac.control.guard.long_rests import LONGEST
from crmac.control.guard.sniffer import seems_dead
from crmac.control.state import LONG, NO_SCALE, SCALES, UNGUARDED, Audit, Ledger, State, block_length
from crmac.model.compiled import in_python


@dataclass(frozen=True)
class AuditReport:
    """`cap` is the most of the slots, and `longest_burst` the most in a row, that the audit leaves the secondary."""

    resting: bool
    cap: float
    longest_burst: int | None
    verdict: str

    @classmethod
    def of(cls, state: State, channel: int) -> "AuditReport":
        core, ledger, audit = state.cores[0], state.ledgers[channel], state.audits[channel]
        resting = bool(state.decided[(core.slot + core.lead - 1) % len(state.decided)].rest != NO_SCALE)
        cap, burst = 1.0, None
        if audit.reach != NO_SCALE:
            burst = int(in_python(longest_burst)(core, ledger, audit.tail))
            cap = burst / (burst + audit.tail)
        if audit.price:
            cap = min(cap, ledger.share * ledger.usual / audit.price)
        return cls(resting, max(float(cap * (1 - audit.resting)), 0.0), burst, _verdict(state, channel))


@dataclass(frozen=True)
class GuardReport:
    """`kept` is over the whole run, with the standard error `error`, and `window_kept` over about the last window.

    `debt` is the harm done beyond what was allowed, in packets of the usual size, and `tail` the slots for which a
    burst goes on harming.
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
        core, ledger, audit = state.cores[0], state.ledgers[channel], state.audits[channel]
        audited = core.audit and core.guard != UNGUARDED
        unseen, variance = _still_open(ledger, audit) if audited else (0.0, 0.0)
        kept, alone = _share(ledger.delivered, ledger.harm + unseen), ledger.delivered + max(ledger.harm + unseen, 0)
        return cls(
            kept=kept,
            error=float(min(kept * math.sqrt(ledger.variance + variance) / alone, 1)) if alone else 0.0,
            debt=float(-ledger.credit / (ledger.packet or 1)),
            blocked=bool(state.links[channel].blocked),
            window_kept=_share(ledger.recent_delivered, ledger.recent_harm),
            tail=0 if audit.reach == NO_SCALE else in_python(block_length)(int(audit.reach)) // 2,
            audit=AuditReport.of(state, channel) if audited else None,
        )


def guard_reports(state: State) -> list[GuardReport]:
    return [GuardReport.of(state, channel) for channel in range(len(state.links))]


def unheard_channels(state: State) -> list[int]:
    return [channel for channel, sniffer in enumerate(state.sniffers) if in_python(seems_dead)(sniffer)]


def _verdict(state: State, channel: int) -> str:
    audit = state.audits[channel]
    if audit.reach != NO_SCALE:
        return "recovers slowly" if audit.reach == LONG else f"recovers within {audit.tail} slots"
    if not any(state.scales[channel * SCALES + scale].rests for scale in range(SCALES)):
        return "no rest yet"
    return "a reaction is not ruled out" if audit.resting > 1 / 2 else "no reaction seen"


def _still_open(ledger: Ledger, audit: Audit) -> tuple[float, float]:
    """The harm that the rests suggest but the ledger lacks, and the variance of that.

    A primary that recovers slowly went on losing in the rests, and lost more before that was found than was charged.
    Only what it delivers when long left alone shows that. For another that may react, the same comparison adds doubt.
    """
    shared = max(audit.quiet, audit.shared, 0) * audit.open_slots
    harm, variance = float(audit.risk * shared), float(audit.doubt * shared) ** 2
    if audit.can_react or audit.reach != NO_SCALE:
        unexplained = max(audit.quiet * ledger.slots - ledger.delivered - ledger.harm - harm, 0)
        unexplained *= min(audit.quiet_slots / LONGEST, 1)
        harm, variance = harm + unexplained * (audit.reach == LONG), variance + (unexplained / 2) ** 2
    return float(harm), float(variance)


def _share(delivered: float, harm: float) -> float:
    return float(delivered / (delivered + harm)) if harm > 0 else 1.0
