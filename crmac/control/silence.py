"""Why the controller grants nothing."""

from typing import Any

from crmac.control.core import KEEP, LONG_SILENCE
from crmac.control.guard.report import unheard_channels
from crmac.control.reasons import REASONS
from crmac.control.state import State


def why_silent(state: State, listening_left: int) -> dict[str, Any] | None:
    """None if the last decision was a grant, or the policy is only waiting for its next chance."""
    core, rests = state.cores[0], state.rests[0]
    if not core.operating:
        return _because("listening", listening_left) if listening_left > 0 else _because("planning")
    if not core.ungranted:
        return None
    if core.recovery and rests.left:
        return _because("rest", int(rests.left))
    if core.wanting < core.span:
        return _because("no data")
    reasons = [_why_shut(state, channel) for channel in range(len(state.links))]
    if all(reasons):
        return _because(min(reasons, key=list(REASONS).index))
    return _because("policy") if core.ungranted >= LONG_SILENCE else None


def _why_shut(state: State, channel: int) -> str:
    core, link = state.cores[0], state.links[channel]
    is_lost = channel in unheard_channels(state) and core.guard != KEEP
    if link.doubtful or (core.protected and (is_lost or not state.sniffers[channel].alive)):
        return "no feedback"
    if core.guard and not link.share:
        return "promise"
    if state.audits[channel].taken >= 1:
        return "debt"
    if state.delays[channel].is_measured and state.delays[channel].most_hits * LONG_SILENCE < 1:
        return "delay"
    # With several channels, one that has a little credit is also blocked at times, but only for a turn.
    return "debt" if link.blocked and state.budgets[channel].credit <= 0 else ""


def _because(reason: str, slots_left: int | None = None) -> dict[str, Any]:
    return {"reason": reason, "slots_left": slots_left}
