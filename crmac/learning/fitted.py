"""What learning yields. It stands apart so that holding a result does not import hmmlearn."""

from dataclasses import dataclass

from crmac.model.channel import Channel

FIXED_ACKS = {"erasure": [[0.0, 1.0], [0.0, 0.0]], "three-state": [[0.0, 1.0, 1.0], [0.0, 0.0, 1.0]]}


@dataclass(frozen=True)
class Fit:
    """A fitted channel, worst state first. `model` is a named family or a number of states, never "auto".

    `probed` says whether the data held enough transmissions to estimate `ack_transmit`; if not, it is zero.
    """

    channel: Channel
    model: str | int
    log_likelihood: float
    converged: bool
    probed: bool

    @property
    def parameters(self) -> int:
        states = self.channel.states
        return states * (states - 1) + (0 if self.model in FIXED_ACKS else states * (1 + self.probed))


@dataclass(frozen=True)
class Track:
    """The latest fit, the channel that the policy in force was planned for, and how much the last full fit saw."""

    fit: Fit
    planned: Channel
    searched: int
