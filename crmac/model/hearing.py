"""What the secondary hears of the primary's feedback, and how late."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from crmac.base.errors import InputError
from crmac.model.actions import FULL_POWER_ONLY, Power, checked_powers
from crmac.model.channel import Channel

NACK, ACK = 0, 1
UNHEARD = 2  # the radio listened and heard nothing
ABSENT = 3  # there is no report at all, which is never evidence of a NACK
IDLE = 4  # the radio saw that the primary sent nothing
BEACON, BROADCAST = 5, 6  # the primary sent a frame that asks for no ACK
FRAME_KINDS = {"beacon": BEACON, "broadcast": BROADCAST}
# Among the symbols, which are otherwise a NACK, an ACK or UNHEARD under some level: see `symbols_at`.
IDLE_SYMBOL, BEACON_SYMBOL, BROADCAST_SYMBOL = 6, 7, 8
SYMBOLS = 9  # with one power
AS_DECIDED = -1  # in place of a `tx` report
NO_SIZE = -1.0  # in place of a `size` report
MAX_SIZE = 1e9  # in any unit: sums of them stay exact
MAX_LEAD = 8
_MISREADINGS = ("false_ack", "false_nack")


def symbols_at(level: int) -> slice:
    """For NACK, ACK and UNHEARD. The quieter powers come after the symbols that one power has."""
    first = 3 * (level + (level > 1))
    return slice(first, first + 3)


def as_one_power(symbols: np.ndarray) -> np.ndarray:
    """As if every transmission had been at the fullest."""
    return np.where(symbols >= SYMBOLS, 3 + symbols % 3, symbols)


@dataclass(frozen=True)
class Hearing:
    """Feedback of slot n decides slot n + `lead`; it is lost with chance `miss`; `silence` says what that means.

    A lost packet's feedback reads as an ACK with chance `false_ack`, and an ACK as a NACK with chance `false_nack`.
    The radio's `powers` stand here too, as what is heard depends on them.
    """

    lead: int = 1
    miss: float = 0.0
    silence: str = "unheard"
    false_ack: float = 0.0
    false_nack: float = 0.0
    powers: tuple[Power, ...] = FULL_POWER_ONLY

    def __post_init__(self) -> None:
        object.__setattr__(self, "powers", checked_powers(self.powers))
        if not isinstance(self.lead, int) or not 1 <= self.lead <= MAX_LEAD:
            raise InputError(f"lead: {self.lead} is out of range; give 1 to {MAX_LEAD}")
        if not 0 <= self.miss < 1:
            raise InputError(f"miss: {self.miss:g} is out of range; give a probability from 0 to below 1")
        if self.silence not in ("unheard", "nack"):
            raise InputError(f"silence: {self.silence!r} is unknown; give unheard or nack")
        for key in _MISREADINGS:
            if not 0 <= getattr(self, key) < 0.5:
                raise InputError(f"{key}: {getattr(self, key):g} is out of range; give a probability below 0.5")

    def to_dict(self) -> dict[str, Any]:
        """What needs nothing new is spelled as it always was."""
        spelled = {key: value for key, value in asdict(self).items() if value or key not in _MISREADINGS}
        del spelled["powers"]
        return spelled | ({"powers": [power._asdict() for power in self.powers]} if self.has_powers else {})

    @property
    def has_powers(self) -> bool:
        """Whether there is more to say than on or off."""
        return self.powers != FULL_POWER_ONLY

    @property
    def levels(self) -> int:
        return 1 + len(self.powers)

    @property
    def worths(self) -> np.ndarray:
        """Of a slot at each power."""
        return np.array([power.worth for power in self.powers])

    @property
    def misreads(self) -> bool:
        return self.false_ack > 0 or self.false_nack > 0

    @property
    def perfect(self) -> bool:
        """Whether this is the paper's radio, which has closed forms."""
        return self.lead == 1 and self.miss == 0 and not self.misreads and not self.has_powers

    @property
    def queues(self) -> int:
        """How many patterns of decisions can be made but not yet heard of."""
        return int(self.levels ** (self.lead - 1))

    @property
    def plain_queues(self) -> int:
        """The groups of a rule that does not look at them. Among powers, a group for each could be millions."""
        return self.queues if self.levels == 2 else 1

    @property
    def reads_as_ack(self) -> tuple[float, float]:
        """The chance of that for a lost packet, and for a delivered one, among slots that count as heard."""
        heard = 1 - self.miss if self.silence == "nack" else 1.0
        return heard * self.false_ack, heard * (1 - self.false_nack)

    def likelihood(self, channel: Channel) -> np.ndarray:
        """The chance of each observation in an active slot, indexed by [level, NACK, ACK, UNHEARD or idle, state].

        A radio that is transmitting cannot see that the primary is idle. With `silence: nack`, no ACK is a NACK.
        """
        delivered, (falsely, rightly) = channel.acks_ahead(0), self.reads_as_ack
        sending = np.arange(len(delivered))[:, None] > 0
        lost = (channel.busy - delivered) * np.where(sending, channel.collisions_heard, 1)  # and drew feedback
        ack = delivered * rightly + lost * falsely
        nothing = np.zeros_like(ack)
        if self.silence == "nack":
            return np.stack([1 - ack, ack, nothing, nothing], axis=1)
        nack = delivered * (1 - rightly) + lost * (1 - falsely)
        idle = (1 - channel.busy) * ~sending
        unseen = (1 - channel.busy + (channel.busy - delivered) * (1 - channel.collisions_heard)) * sending
        return (1 - self.miss) * np.stack([nack, ack, unseen, idle], axis=1) + self.miss * np.eye(4)[UNHEARD, :, None]

    @property
    def symbol_table(self) -> np.ndarray:
        """[level sent at, outcome heard]: the slot as the learner reads it."""
        nothing = NACK if self.silence == "nack" else UNHEARD
        firsts = (symbols_at(level).start for level in range(self.levels))
        table = [[at + NACK, at + ACK, at + nothing, UNHEARD, *range(IDLE_SYMBOL, SYMBOLS)] for at in firsts]
        return np.array(table, np.uint8)

    def symbols(self, outcomes: np.ndarray, sent: np.ndarray) -> np.ndarray:
        return self.symbol_table[sent.astype(np.int8), outcomes]
