"""The yardsticks: a belief loop as one would first write it, in Python and NumPy."""

import numpy as np

from crmac.model.channel import Channel


def simulate_plainly(channel: Channel, threshold: float, slots: int, seed: int = 0) -> tuple[float, float]:
    """The primary and secondary rates of transmitting while the worst state's chance is over `threshold`."""
    random, cumulative = np.random.default_rng(seed), channel.transition.cumsum(axis=1)
    belief, state, acks, sent = channel.stationary, 0, 0, 0
    for _ in range(slots):
        transmit = belief[0] > threshold
        chances = channel.ack_transmit if transmit else channel.ack_silent
        state = int(cumulative[state].searchsorted(random.random()))
        ack = random.random() < chances[state]
        belief = belief * (chances if ack else 1 - chances)
        belief = belief / belief.sum() @ channel.transition
        acks, sent = acks + ack, sent + transmit
    return acks / slots, sent / slots


def replay_plainly(channel: Channel, threshold: float, recorded: list[int]) -> tuple[float, float]:
    """The same on recorded outcomes. It neither learns nor guards."""
    belief, acks, sent = channel.stationary, 0, 0
    for outcome in recorded:
        transmit = belief[0] > threshold
        chances = channel.ack_transmit if transmit else channel.ack_silent
        ack = outcome and not transmit
        belief = belief * (chances if ack else 1 - chances)
        belief = belief / belief.sum() @ channel.transition
        acks, sent = acks + ack, sent + transmit
    return acks / len(recorded), sent / len(recorded)
