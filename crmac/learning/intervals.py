"""How sure a fit is: 95% intervals from the curvature of the posterior, and what the data cannot identify."""

import numpy as np
from scipy.special import expit, logit, softmax

from crmac.learning.fit import MIN_PROBES, Evidence
from crmac.learning.fitted import Fit
from crmac.learning.hmm import emission_table
from crmac.learning.recursion import Recursion

_Z = 1.96
_STEP = 1e-4
_UNIDENTIFIED_WIDTH = 0.5
_ACK_KEYS = {"a": "ack_silent", "b": "ack_transmit"}


def intervals(evidence: Evidence, fit: Fit) -> dict[str, list]:
    """[low, high] for each estimated probability, shaped like the channel's arrays.

    The curvature is taken in log-odds, by differences of the exact gradient that the E-step gives.
    """
    channel, states = fit.channel, fit.channel.states
    acks = np.stack([channel.ack_silent, channel.ack_transmit])
    hmm, recursion = evidence.hmm(fit.model, channel.transition, acks), Recursion(evidence.symbols, states)
    rows = [row for row, letter in enumerate(_ACK_KEYS) if letter in hmm.params]
    moves = ~np.eye(states, dtype=bool)
    prior_transitions, prior_acks, prior_nacks = hmm.pseudo_counts()

    def chances(odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logits, ack_chances = np.zeros((states, states)), acks.copy()
        logits[moves] = odds[: moves.sum()]
        ack_chances[rows] = expit(odds[moves.sum() :]).reshape(len(rows), states)
        return softmax(logits, axis=1), ack_chances

    def gradient(odds: np.ndarray) -> np.ndarray:
        transition, hmm.acks_ = chances(odds)
        emission = emission_table(hmm.acks_, evidence.reads_as_ack)
        _, counts, emissions = recursion.expected_counts(hmm.startprob_, transition, emission)
        counts += prior_transitions
        good, bad = hmm.ack_counts(emissions)
        by_ack = (good + prior_acks) * (1 - hmm.acks_) - (bad + prior_nacks) * hmm.acks_
        return np.append((counts - counts.sum(axis=1, keepdims=True) * transition)[moves], by_ack[rows])

    def log_odds(odds: np.ndarray) -> np.ndarray:
        transition, ack_chances = chances(odds)
        return logit(np.append(transition, ack_chances[rows]).clip(1e-15, 1 - 1e-15))

    logs = np.log(channel.transition.clip(1e-12))
    centre = np.append((logs - logs.diagonal()[:, None])[moves], logit(acks[rows].clip(1e-12, 1 - 1e-12)))
    middle, deviation = log_odds(centre), 0.0
    if len(centre):
        steps, slope = centre + _STEP * np.eye(len(centre)), gradient(centre)
        information = np.array([slope - gradient(odds) for odds in steps]) / _STEP
        curvatures, axes = np.linalg.eigh((information + information.T) / 2)
        jacobian = np.array([log_odds(odds) - middle for odds in steps]) / _STEP
        deviation = np.sqrt(((axes.T @ jacobian) ** 2 / curvatures.clip(1e-6)[:, None]).sum(axis=0))
    ends = expit(np.column_stack([middle - _Z * deviation, middle + _Z * deviation]))
    found = {"transition": ends[: states**2].reshape(states, states, 2)}
    if fit.model == "three-state" and not fit.probed:
        found["transition"][:, 1:] = (0, 1)
    for row, part in zip(rows, ends[states**2 :].reshape(-1, states, 2), strict=True):
        found[list(_ACK_KEYS.values())[row]] = part
    return {key: array.tolist() for key, array in found.items()}


def unidentified(fit: Fit, found: dict[str, list]) -> list[str]:
    """What the data cannot tell, in words."""
    notes = []
    if not fit.probed:
        why = "the erasure model fixes it" if fit.model == "erasure" else f"under {MIN_PROBES} transmissions were heard"
        notes.append(f"ack_transmit is not estimated ({why}): a collision is assumed always to kill the packet")
    if fit.model == "three-state" and not fit.probed:
        notes.append("listening cannot tell good from very good: the clear time is split evenly between them")
    for key, ends in found.items():
        wide = np.argwhere(np.diff(ends)[..., 0] > _UNIDENTIFIED_WIDTH)
        if len(wide):
            names = [key + "".join(f"[{index}]" for index in place) for place in wide[:6]]
            more = f" and {len(wide) - 6} more" if len(wide) > 6 else ""
            notes.append(f"the data hardly constrain {', '.join(names)}{more}")
    return notes
