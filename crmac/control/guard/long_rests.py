"""Comparing what the primary delivers when long left alone with what the ledger believes that it would.

The gap is harm that the ledger does not see. A long rest both measures it and limits it, whatever its cause: with the
secondary away for half of the time, the primary loses about half as much. So the more is suspected, the more rests
there are. Once a gap is clear, each transmission gets a *price* that closes it.
"""

import math

from crmac.control.guard import suspicion
from crmac.control.guard.ledger import MEMORY, charge
from crmac.control.guard.suspicion import BLOCKS, TOLERATED, UNLIKELY, USUAL_HARM
from crmac.control.state import LONG, NO_SCALE, Audit, Ledger, State, block_length
from crmac.model.compiled import kernel, step

LONGEST = 8192  # slots in a rest: several times what TCP needs to recover
_RESTS_A_RUN = 8  # at least, that fit in the run so far, so that a short run is not one long rest
_SPELL = 300.0  # slots for which any gap may last by chance, however steady the primary has seemed


@step
def length(state: State) -> int:
    slots = block_length(LONG)
    while slots < LONGEST and 2 * slots * _RESTS_A_RUN <= state.ledgers[0].slots:
        slots *= 2
    return slots


@step
def must_go_on(state: State) -> bool:
    """To be asked where a rest may begin. One has just ended too soon if a primary's rate was still climbing in it."""
    climbing = False
    for channel in range(len(state.audits)):
        audit, ledger = state.audits[channel], state.ledgers[channel]
        climbing |= audit.silent > 0 and ledger.packet > (1 + ledger.share) * audit.last_size > 0
        audit.last_size = ledger.packet
    return climbing


@kernel
def end_stretch(state: State, channel: int, slots: int, rested: bool) -> None:
    core, audit, fade = state.cores[0], state.audits[channel], 1 - slots / MEMORY
    audit.silent = LONGEST if not core.operating else audit.silent + slots if rested else 0
    audit.quiet_slots, audit.shared_slots = audit.quiet_slots * fade, audit.shared_slots * fade
    if audit.reports and audit.silent:  # the longer the silence, the surer that the primary has recovered
        weight = audit.reports * min(audit.silent / min(2 * length(state), LONGEST), 1.0)
        audit.quiet_slots += weight
        audit.quiet += (audit.stretch / audit.reports - audit.quiet) * weight / audit.quiet_slots
    elif audit.reports:
        _enter_shared(audit)
        _set_aside(audit, state.ledgers[channel])
    audit.stretch, audit.reports, audit.sent = 0.0, 0, 0
    _judge(audit, state.ledgers[channel], (core.slot + 1) % length(state) == 0)


@step
def _enter_shared(audit: Audit) -> None:
    stray = audit.stretch / audit.reports - audit.shared
    if audit.shared_slots:
        # Smoothing shows how far the mean of many stretches strays, even where each is much like the last.
        audit.stray, audit.strays = audit.stray + (stray - audit.stray) / BLOCKS, audit.strays + 1
        smoothing = (1 - (1 - 1 / BLOCKS) ** (2.0 * audit.strays)) / (2 * BLOCKS - 1)
        audit.noise += (audit.reports * audit.stray**2 / smoothing - audit.noise) / min(audit.strays, BLOCKS**2)
    audit.shared_slots += audit.reports
    audit.shared += stray * audit.reports / audit.shared_slots
    audit.duty = max(audit.duty + (audit.sent - audit.duty * audit.reports) / audit.shared_slots, 0.0)
    audit.open_slots += audit.reports * (audit.duty > 0)


@step
def _set_aside(audit: Audit, ledger: Ledger) -> None:
    """A rate that adapts surely reacts, and steeply once losses come in runs. So it is also shared more thinly."""
    if ledger.sizes and not audit.price:
        ledger.credit -= audit.resting * ledger.share * max(audit.shared, 0.0) * audit.reports


@step
def _judge(audit: Audit, ledger: Ledger, may_reprice: bool) -> None:
    alone, gap, error = max(audit.quiet, audit.shared, 1e-9), 0.0, math.inf
    if min(audit.quiet_slots, audit.shared_slots) >= 1 and audit.strays:
        gap = audit.quiet - audit.shared
        error = math.sqrt((audit.noise + _SPELL * gap**2) * (1 / audit.quiet_slots + 1 / audit.shared_slots))
    if gap < -2 * error and not audit.price:  # sharing cannot help a primary, so it has changed since the rests
        audit.quiet_slots /= 2
    by_chance = 1 / math.sqrt(1 + alone * audit.quiet_slots / max(ledger.packet, 1e-9))  # in a count of so few packets
    prior_odds = _prior_odds(audit, gap / alone - 2 * max(ledger.share, by_chance))
    seen, within = gap / alone - TOLERATED * ledger.share, min(max(error / alone, 1e-4), BLOCKS * USUAL_HARM)
    evidence, harm, square = suspicion.posterior(seen, within)
    odds = prior_odds * evidence
    audit.risk = harm * odds / (1 + odds)
    audit.doubt = math.sqrt(max(square * odds / (1 + odds) - audit.risk**2, 0.0))
    audit.resting = suspicion.resting_for(audit.risk, prior_odds, ledger.share)
    if may_reprice and audit.duty > 0:
        if suspicion.is_clear(odds, audit.risk, ledger.share):
            charge(ledger, gap, error, audit.open_slots)
            _raise_price(audit, ledger, gap, alone)
        elif audit.price and gap < -error:
            _lower_price(audit, gap, ledger.share * alone)


@step
def _prior_odds(audit: Audit, fall: float) -> float:
    """Long pauses that are heard as NACKs look like fades, and to seek them on every link would cost too much.

    But a fade ends. The longer deliveries stay far below those in silence, the likelier a reaction is after all.
    """
    lasting_fall = fall * audit.shared_slots / MEMORY
    audit.exposed = max(audit.exposed, block_length(LONG) * (lasting_fall > UNLIKELY**2))
    odds = 1.0 if audit.can_react or audit.reach != NO_SCALE else UNLIKELY**3
    return max(odds * suspicion.reach_odds(audit), lasting_fall)


@step
def _raise_price(audit: Audit, ledger: Ledger, gap: float, alone: float) -> None:
    """A primary that is crushed would be so by far fewer transmissions, so no more are blamed than it has packets."""
    most = ledger.share * ledger.packet * LONGEST  # or the secondary would never find out that the primary had changed
    audit.price = min(audit.price + gap / min(audit.duty, alone / max(ledger.packet, 1e-9)), most)
    audit.reach, audit.tail = LONG, 1  # single slots, which retries repair and which never make a run of losses
    start_afresh(audit)


@step
def _lower_price(audit: Audit, gap: float, allowed: float) -> None:
    audit.price = max(audit.price + gap / audit.duty, audit.price / 2)
    if audit.price * audit.duty < TOLERATED * allowed:
        audit.reach, audit.tail, audit.price = NO_SCALE, 0, 0.0
    start_afresh(audit)


@step
def start_afresh(audit: Audit) -> None:
    """After a finding the secondary shares in another way. What the primary does alone still holds."""
    audit.shared_slots, audit.open_slots = 0.0, 0
