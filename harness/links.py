"""Links that the guard is tried on. Each counts at the primary, apart from crmac's own tally."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import crmac
from crmac.control.block import Block
from crmac.control.replanning import work
from crmac.control.setup import make_controller
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK, UNHEARD, Hearing
from crmac.world.markov import World

LISTEN, WINDOW = 1000, 2000


def erasures(p_ee: float, p_ne: float, slots: int, seed: int) -> np.ndarray:
    """1 for each clear slot."""
    return World([Channel.erasure(p_ee, p_ne)], Hearing(), seed).draw(slots).heard[0, :, 0]


def keeping(silence: str = "unheard", **objective: Any) -> Any:
    """The default learning, under keep 0.9 unless told otherwise."""
    return crmac.parse_scenario({"learning": {}, "objective": objective, "radio": {"silence": silence}})


@dataclass
class Played:
    """By slot, from the end of listening on."""

    alone: np.ndarray
    delivered: np.ndarray
    sent: np.ndarray
    summary: dict[str, Any]

    def kept(self, start: int = 0) -> float:
        return float(self.delivered[start:].sum() / self.alone[start:].sum())

    @property
    def windows(self) -> np.ndarray:
        """The kept share of each window in which the primary alone would deliver 100 packets."""
        running = [np.cumsum(np.append(0, values)) for values in (self.alone > 0, self.alone, self.delivered)]
        packets, alone, delivered = (sums[WINDOW:] - sums[:-WINDOW] for sums in running)
        return delivered[packets >= 100] / alone[packets >= 100]

    @property
    def estimate_holds(self) -> bool:
        (guard,) = self.summary["guard"]
        return abs(guard["kept"] - self.kept()) <= 2 * guard["error"]


def play_plainly(scenario: Any, clear: np.ndarray, seed: int) -> Played:
    """A primary that is always heard, and forgets a collision at once."""
    controller, column = make_controller(scenario, seed, "optimal"), clear[:, None]
    controller.run(block := Block.of(np.stack([column, 0 * column])))
    alone, sent = clear[LISTEN:], block.granted[LISTEN:] == 0
    return Played(alone, alone * ~sent, sent, controller.summary())


def play(
    scenario: Any,
    clear: np.ndarray,
    seed: int,
    hears: Callable[[int, int], bool] = lambda slot, since_burst: True,
    pause: int = 0,
    paused_as: int = UNHEARD,
    sizes: np.ndarray | None = None,
) -> Played:
    """Slot by slot, at lead 1. The primary sits out `pause` slots after a collision, which are heard as `paused_as`."""
    controller = make_controller(scenario, seed, "optimal")
    block = Block.of(np.zeros((2, 1, 1)), sizes=None if sizes is None else np.zeros((1, 1)))
    step, heard, decision = controller.stepper(block), block.heard.data.cast("B"), block.decisions.data
    delivered, sent, sending, since, resting = [], [], False, 10**9, 0
    for slot, good in enumerate(clear.tolist()):
        since, got = 0 if sending else since + 1, bool(good and not sending and not resting)
        heard[0] = heard[1] = UNHEARD if not hears(slot, since) else paused_as if resting else ACK if got else NACK
        resting = resting - 1 if resting else pause * sending
        if sizes is not None:
            block.sizes[0, 0] = sizes[slot]
        delivered.append(got)
        sent.append(sending)
        if step()[1] and (job := controller.take_job()):
            for update in work(job):
                controller.apply(update)
            step = controller.stepper(block)
        sending = decision[0] == 0
    size = 1 if sizes is None else sizes[LISTEN:]
    kept = np.array(delivered[LISTEN:]) * size
    return Played(clear[LISTEN:] * size, kept, np.array(sent[LISTEN:]), controller.summary())
