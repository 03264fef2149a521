"""Loss bursts: their lengths in a trace, against what a model predicts."""

import math
from dataclasses import dataclass

import numpy as np

from crmac.model.channel import Channel
from crmac.model.hearing import ACK, NACK

MIN_BURSTS = 8
_MIN_AT_RISK = 5  # bursts still going on, below which the measured curve is noise


@dataclass(frozen=True)
class Bursts:
    """For each of `lengths`, the share of bursts that last at least so long. `verdict` is in plain words."""

    count: int
    lengths: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray
    poor: bool
    verdict: str


def burst_lengths(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of NACKs that follow an ACK, and whether each is seen to end, in an ACK."""
    padded = np.concatenate([[-1], outcomes, [-1]], dtype=np.int8)
    edges = np.flatnonzero((padded[1:] == NACK) != (padded[:-1] == NACK))
    before, last = edges[::2], edges[1::2]
    begun = padded[before] == ACK
    return (last - before)[begun], padded[last + 1][begun] == ACK


def model_survival(channel: Channel, lengths: np.ndarray) -> np.ndarray:
    """The chance that a burst of losses lasts at least each length, with the secondary silent."""
    another_loss = channel.transition * (1 - channel.ack_silent)
    first_loss = (channel.stationary * channel.ack_silent) @ another_loss
    first_loss = first_loss / max(first_loss.sum(), 1e-300)
    return np.array([(first_loss @ np.linalg.matrix_power(another_loss, int(n) - 1)).sum() for n in lengths])


def compare_bursts(outcomes: np.ndarray, channel: Channel) -> Bursts:
    """The fit is poor where the curves differ by more than chance allows, or the longest burst is far too long."""
    seen, ended = burst_lengths(outcomes)
    count, longest = len(seen), int(seen.max(initial=1))
    lengths = np.unique(np.geomspace(1, max(longest + 1, 10), 80).round().astype(int))
    # Kaplan and Meier's estimate, since an unheard slot hides the end of a burst.
    at_risk = np.bincount(seen, minlength=lengths[-1] + 1)[::-1].cumsum()[::-1]
    endings = np.bincount(seen[ended], minlength=lengths[-1] + 1)
    measured = np.cumprod(1 - endings / np.maximum(at_risk, 1))[lengths - 1]
    modelled = model_survival(channel, lengths)
    if count < MIN_BURSTS:
        verdict = f"The trace has only {count} loss burst(s): too few to check the model against."
        return Bursts(count, lengths, measured, modelled, False, verdict)

    errors = (measured - modelled)[at_risk[lengths - 1] >= _MIN_AT_RISK]  # or bursts that all end at once would pass
    measured = measured * (at_risk[lengths] > 0)
    chance_of_longest = count * float(model_survival(channel, np.array([longest]))[0])
    # Kuiper's test at 1%. A fit matches the mean length, so a wrong one errs both ways, and this adds the two.
    if np.ptp(errors) > max(2 / math.sqrt(max(ended.sum(), 1)), 0.07):
        reason = f"the share of bursts that reach a given length is off by up to {abs(errors).max():.0%}"
    elif chance_of_longest < 1e-3:
        reason = f"the longest burst, of {longest:,} slots, is one that the model all but rules out"
    else:
        return Bursts(count, lengths, measured, modelled, False, f"The {count:,} measured bursts agree with the model.")
    return Bursts(count, lengths, measured, modelled, True, f"The model fits this link poorly: {reason}.")
