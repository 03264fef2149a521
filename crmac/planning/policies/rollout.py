"""What a policy earns, by simulation, for the policies that no linear system evaluates."""

import math
from dataclasses import dataclass

import numpy as np

from crmac.base.compiled import as_int64, kernel, working_time
from crmac.model.action_steps import grant_for, level_on
from crmac.model.actions import SILENT, channels_of, powers_of
from crmac.model.belief import observe, padded, stationary_posteriors, update_matrices
from crmac.model.hearing import UNHEARD
from crmac.model.scenario import Problem
from crmac.planning.policies.lookup import TIE, group_of, pack, position, score
from crmac.planning.policies.policy import Policy
from crmac.world.markov import World

_BATCH = 4096
_FEWEST_BATCHES = 4  # that give a standard error
_LONGEST_EPISODE = 50_000


@dataclass(frozen=True)
class Estimate:
    """Per slot: each channel's ACKs, the secondary's packets that arrive and that are sent, and the objective."""

    acks: np.ndarray
    secondary: float
    duty: float
    value: float
    error: float


def roll_out(
    problem: Problem, policy: Policy, slots: int, seed: int = 0, seconds: float = math.inf, least_slots: int = 100_000
) -> Estimate:
    """Evaluate a policy of rules under the problem's criterion.

    Slots are scored by their expected ACKs given the true state, and the primaries' known long-run rate serves as a
    control variate. Both cut the error several times over.
    """
    channels, objective, hearing = problem.channels, problem.objective, problem.hearing
    count, idle = len(channels), 0 if objective.average else hearing.lead - 1
    weights = _slot_weights(problem)
    episode = idle + len(weights)
    episodes = max(_BATCH // episode, 1)
    matrices, start = update_matrices(channels, hearing), stationary_posteriors(channels)
    silent_acks = padded([channel.load * channel.ack_silent for channel in channels])
    by_power = zip(*(channel.load * channel.ack_by_power for channel in channels), strict=True)
    losses = silent_acks - np.stack([padded(rows) for rows in by_power])
    success = padded([channel.secondary_success for channel in channels])
    packed = pack(policy, count, matrices.shape[2])
    heights = np.array([position(packed.rungs, channel, budget) for channel, budget in enumerate(policy.budgets)])
    world, posteriors, queues = World(channels, hearing, seed), start.copy(), np.zeros(count, np.int64)
    shares = np.tile(np.append(np.zeros(idle), weights), episodes) / episodes

    batches: list[list[float]] = []
    deadline = working_time() + seconds
    wanted = slots // (episode * episodes * max(count // 4, 1))
    for batch in range(max(wanted, least_slots // _BATCH, _FEWEST_BATCHES)):
        if batch >= _FEWEST_BATCHES and working_time() > deadline:
            break
        active, places = _cells(problem, world.slot, episode * episodes)
        drawn = world.draw(episode * episodes)
        symbols = np.stack(list(map(np.take, hearing.symbol_table, drawn.heard)))
        if not active.all():
            symbols[:, ~active] = UNHEARD
        rungs = packed.rungs[np.arange(count), (heights + batch * 0.618034 % 1).astype(int)]
        granted = np.empty(len(shares), np.int64)
        setup = (hearing.lead, 0 if objective.average else episode, policy.stages)
        _play(
            matrices, packed.vectors, packed.starts, rungs, start, posteriors, queues, symbols, places, granted, *setup
        )
        sent = np.flatnonzero(granted != SILENT)
        used, powers = channels_of(granted[sent]), powers_of(granted[sent])
        states = drawn.states[sent, used]
        harm = np.bincount(used, shares[sent] * active[sent, used] * losses[powers, used, states], count)
        earned = shares[sent] @ (success[used, states] * hearing.worths[powers])
        possible = shares @ (active * silent_acks[np.arange(count), drawn.states]).sum(axis=1)
        batches.append([*harm, earned, shares[sent].sum(), possible])

    table, alone = np.array(batches), np.array([channel.alone for channel in channels])
    luck = table[:, -1] - alone.sum()
    centred = luck - luck.mean()
    table = table[:, :-1] - np.outer(luck, centred @ table[:, :-1] / (centred @ centred + 1e-18))
    values = np.column_stack([alone - table[:, :count], table[:, count]]) @ problem.prices
    means, error = table.mean(axis=0), float(values.std(ddof=2)) / math.sqrt(len(values))
    secondary, duty = means[count:].clip(0, 1).tolist()
    return Estimate((alone - means[:count]).clip(0), secondary, duty, float(values.mean()), error)


def _cells(problem: Problem, first: int, slots: int) -> tuple[np.ndarray, np.ndarray]:
    """By [slot, channel]: whether it is active, and the place in the schedule of the slot then decided, or -1."""
    shape = slots, len(problem.channels)
    active, places = np.ones(shape, bool), np.full(shape, -1, np.int16)
    for index, channel in enumerate(problem.channels):
        if schedule := channel.schedule:
            active[:, index] = schedule.is_active(first, slots)
            places[:, index] = schedule.places[(first + problem.hearing.lead - 1 + np.arange(slots)) % schedule.period]
    return active, places


def _slot_weights(problem: Problem) -> np.ndarray:
    """Each slot's share of an episode's value."""
    discount = problem.objective.discount
    if discount is None:
        length = problem.objective.horizon or _BATCH
        return np.full(length, 1 / length)
    length = min(math.ceil(12 / (1 - discount)), _LONGEST_EPISODE)
    weights = (1 - discount) * discount ** np.arange(length)
    weights[length // 2 :] += discount**length / (length - length // 2)  # the rest is taken to be like the late slots
    return weights


@kernel
def _play(
    matrices: np.ndarray,
    vectors: np.ndarray,
    starts: np.ndarray,
    rungs: np.ndarray,
    start: np.ndarray,
    posteriors: np.ndarray,
    queues: np.ndarray,
    symbols: np.ndarray,
    places: np.ndarray,
    granted: np.ndarray,
    lead: int,
    episode: int,
    stages: int,
) -> None:
    levels = len(symbols)
    newest = levels ** (lead - 1)
    for slot in range(len(granted)):
        age = slot % episode if episode else slot
        if episode and age == 0:
            for channel in range(len(queues)):
                queues[channel] = 0
                for state in range(start.shape[1]):
                    posteriors[channel, state] = start[channel, state]
        choice, best = SILENT, TIE
        for channel in range(len(queues)):
            place, rung = places[slot, channel], rungs[channel]
            group = place if place >= 0 else group_of(rung, age % stages, queues[channel])
            advantage, power = score(vectors, starts, rung, group, posteriors, channel)
            if advantage > best:
                choice, best = grant_for(channel, power), advantage
        granted[slot] = SILENT
        for channel in range(len(queues)):
            level = level_on(channel, choice)
            if lead > 1:
                queues[channel], level = divmod(queues[channel] + level * newest, levels)
            if level:
                granted[slot] = grant_for(channel, level - 1)
            observe(posteriors, matrices, channel, as_int64(symbols[level, slot, channel]))
