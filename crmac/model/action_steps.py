"""`actions`, for kernels. They stand apart, so that reading a trace need not load Numba."""

from crmac.base.compiled import step
from crmac.model.actions import SILENT
from crmac.model.channel import MAX_CHANNELS


@step
def grant_for(channel: int, power: int) -> int:
    return channel + MAX_CHANNELS * power


@step
def channel_of(grant: int) -> int:
    """SILENT for SILENT."""
    return grant % MAX_CHANNELS if grant >= 0 else SILENT


@step
def power_of(grant: int) -> int:
    return max(grant, 0) // MAX_CHANNELS


@step
def level_on(channel: int, grant: int) -> int:
    return 1 + power_of(grant) if channel_of(grant) == channel else 0


@step
def symbol_of(level: int, outcome: int) -> int:
    """One of `hearing.symbols_at`."""
    return 3 * (level + (level > 1)) + outcome
