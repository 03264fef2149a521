"""A primary that turns on and off."""

import math
from dataclasses import replace

import numpy as np

from crmac.learning.fit import Evidence
from crmac.learning.fitted import PAUSED_ERASURE, Fit, Pauses
from crmac.learning.hmm import ArqHMM
from crmac.model.channel import Channel
from crmac.model.hearing import ACK, IDLE_SYMBOL, NACK, SYMBOLS, UNHEARD

_TOLERANCE = 0.05  # of log-likelihood, as in tracking
_FIRST_PAUSES = (100, 1000)  # mean lengths to start the fit from, where ACKs alone must show them


def pauses_from_idle(symbols: np.ndarray, prior: float) -> Pauses:
    """Traffic is a two-state chain: seen outright in silence, and under a burst only if feedback gets through."""
    busy = np.full(SYMBOLS, NACK, np.uint8)  # a beacon or a broadcast is no packet of the link's
    busy[: IDLE_SYMBOL + 1] = ACK, ACK, UNHEARD, 3 + ACK, 3 + ACK, 3 + NACK, NACK
    hmm = ArqHMM(2, "tb", max(prior, 0.01), n_iter=100, tol=_TOLERANCE)
    hmm.transmat_, hmm.acks_ = np.array([[0.95, 0.05], [0.05, 0.95]]), np.array([[0, 1.0], [0, 0.9]])
    hmm.fit(busy[symbols][:, None])
    return Pauses(1 / float(hmm.transmat_[1, 0]), 1 / float(hmm.transmat_[0, 1]), float(hmm.acks_[1, 1]))


def pauses_from_acks(evidence: Evidence, plain: Fit) -> Fit:
    """Without `idle`, a pause is a second kind of erasure, longer than a fade. It must pay for its parameters."""
    fade = float(plain.channel.transition[1, 0])

    def fit_from(length: int) -> Fit:
        transition = [
            [1 - 1 / length, 0.1 / length, 0.9 / length],
            [0.01, 0.69, 0.3],
            [fade / 4, 3 * fade / 4, 1 - fade],
        ]
        start = replace(plain, channel=Channel(transition, [0, 0, 1]), model=PAUSED_ERASURE)
        return evidence.refine(start, 60, _TOLERANCE)

    best = max(map(fit_from, _FIRST_PAUSES), key=lambda fit: fit.log_likelihood)
    price = (best.parameters - plain.parameters) * math.log(max(evidence.heard, 2)) / 2
    return best if best.log_likelihood - plain.log_likelihood > price else plain
