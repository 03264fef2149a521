"""The closed form for one erasure channel: listen while ACKs come, and send M packets after a NACK."""

import math

import numpy as np

from crmac.base.errors import InputError
from crmac.model.channel import Channel
from crmac.planning.policies.policy import Rule


def has_closed_form(channel: Channel) -> bool:
    return (
        channel.is_erasure
        and not channel.loses_secondary
        and 1 > channel.transition[0, 0] > channel.transition[1, 0] > 0
    )


def burst_rates(channel: Channel, burst: float) -> tuple[float, float]:
    """The long-run primary and secondary rates of bursts of that length, which may be infinite."""
    if not has_closed_form(channel):
        raise InputError("the closed form needs an erasure channel with 1 > P_EE > P_NE > 0; use `solve`")
    if math.isinf(burst):
        return 0.0, 1.0
    p_ne = float(channel.transition[1, 0])
    clear = 1 - _erased_after(channel, burst + 1)
    cycle = clear + (burst + 1) * p_ne
    return clear / cycle, burst * p_ne / cycle


def best_burst(channel: Channel, ack_reward: float, send_reward: float) -> float:
    """The best burst length, by bisection: the weighted sum has one peak."""

    def worth(burst: float) -> float:
        primary, secondary = burst_rates(channel, burst)
        return ack_reward * primary + send_reward * secondary

    low, high = 0, longest_burst(channel)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if worth(middle + 1) > worth(middle) else (low, middle)
    return low if worth(low) > worth(math.inf) else math.inf


def longest_burst(channel: Channel) -> int:
    """Beyond this, the belief has forgotten the NACK, and a longer burst only mixes in transmitting always."""
    return max(1, math.ceil(math.log(1e-7) / math.log(_memory(channel))))


def burst_rule(channel: Channel, burst: int) -> Rule:
    """Bursts as a threshold on the posterior, which falls from 1 with each slot since the NACK."""
    primary, secondary = burst_rates(channel, burst)
    threshold = (_erased_after(channel, burst - 1) + _erased_after(channel, burst)) / 2 if burst else 2.0
    return Rule.linear(np.array([1 - threshold, -threshold]), 1, channel.alone - primary, secondary)


def _memory(channel: Channel) -> float:
    return channel.transition.item(0, 0) - channel.transition.item(1, 0)


def _erased_after(channel: Channel, slots: float) -> float:
    memory = _memory(channel)
    erased = channel.transition.item(1, 0) / (1 - memory)
    return erased + (1 - erased) * memory**slots
