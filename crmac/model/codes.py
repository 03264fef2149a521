"""Names for the numbers that users see. Mind that 3 is IDLE in an observation, and ABSENT in a trace."""

from enum import IntEnum


class Observed(IntEnum):
    """A channel's entry in the observation of a policy or of the Gymnasium environment."""

    NACK = 0
    ACK = 1
    UNHEARD = 2  # also a slot without a report, a beacon and a broadcast
    IDLE = 3


class Outcome(IntEnum):
    """An entry of a trace's `outcomes`."""

    NACK = 0
    ACK = 1
    UNHEARD = 2
    ABSENT = 3  # the recording has no report of that slot, and counts it as unheard
    IDLE = 4
