"""The simplest rival: after a NACK or an idle slot, send a fixed number of packets on that channel."""

from crmac.base.compiled import step
from crmac.model.actions import SILENT


@step
def burst_step(channel: int, left: int, cue: int, length: int, lead: int) -> tuple[int, int, int]:
    """The new `channel` and `left`, and the decision. `cue` is a channel whose last slot was lost or idle."""
    if channel == SILENT or left <= -lead:  # the last burst has been heard out
        channel, left = cue, length
    return channel, left - 1, channel if left > 0 else SILENT
