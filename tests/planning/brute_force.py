"""Optima found the slow and obvious way, sharing no code with the planner."""

import itertools

import numpy as np
from scipy.optimize import linprog


def best_over_horizon(problem):
    """Every action after every history of feedback, on the product of the channels. Lead 1."""
    channels, objective, hearing, miss = problem.channels, problem.objective, problem.hearing, problem.hearing.miss

    def worth(beliefs, slots):
        if not slots:
            return 0.0
        best = -np.inf
        for used, power in [(-1, 0), *itertools.product(range(len(channels)), range(len(hearing.powers)))]:
            through = beliefs[used] @ channels[used].secondary_success * hearing.powers[power].worth if used >= 0 else 0
            total, branches = (1 - objective.weight) * objective.secondary_reward * through, []
            for index, (channel, belief) in enumerate(zip(channels, beliefs, strict=True)):
                acks = channel.ack_by_power[power] if index == used else channel.ack_silent
                total += objective.weight * channel.reward * belief @ acks
                acks = acks * (1 - hearing.false_nack) + (1 - acks) * hearing.false_ack
                if hearing.silence == "nack":
                    masses = belief * acks * (1 - miss), belief * (1 - acks * (1 - miss))
                else:
                    masses = belief * acks * (1 - miss), belief * (1 - acks) * (1 - miss), belief * miss
                branches.append([(m.sum(), m / m.sum() @ channel.transition) for m in masses if m.sum() > 0])
            for outcome in itertools.product(*branches):
                chances, following = zip(*outcome, strict=True)
                total += np.prod(chances) * worth(following, slots - 1)
            best = max(best, total)
        return best

    return worth([channel.stationary for channel in channels], objective.horizon)


def best_erasure_average(channel, weight, lead, oldest=150):
    """A linear program over (last state seen, its age, decisions not yet heard of), as an MDP."""
    states = list(itertools.product(range(2), range(1, oldest + 1), itertools.product(range(2), repeat=lead - 1)))
    number = {state: index for index, state in enumerate(states)}
    flow, rewards = np.zeros((len(states) + 1, 2 * len(states))), []
    for column, ((seen, age, pending), action) in enumerate(itertools.product(states, range(2))):
        now, *later = (*pending, action)
        belief = np.linalg.matrix_power(channel.transition, age)[seen]
        rewards.append((1 - weight) * belief @ channel.secondary_success if now else weight * belief[1])
        flow[number[seen, age, pending], column] -= 1
        moves = [(seen, min(age + 1, oldest), 1)] if now else [(0, 1, belief[0]), (1, 1, belief[1])]
        for next_seen, next_age, chance in moves:
            flow[number[next_seen, next_age, tuple(later)], column] += chance
    flow[-1] = 1
    return -linprog(-np.array(rewards), A_eq=flow, b_eq=np.eye(len(flow))[-1]).fun


def best_scheduled_average(channel, weight, oldest=120):
    """A linear program over (cell, last state seen, its age) for an erasure channel under a schedule, at lead 1."""
    schedule = channel.schedule
    states = list(itertools.product(range(schedule.period), range(2), range(1, oldest + 1)))
    number = {state: index for index, state in enumerate(states)}
    flow, rewards = np.zeros((len(states) + 1, 2 * len(states))), []
    for column, ((cell, seen, age), transmit) in enumerate(itertools.product(states, range(2))):
        belief = np.linalg.matrix_power(channel.transition, age)[seen]
        shown = 0 if transmit else schedule.load * (cell in schedule.active)
        rewards.append((1 - weight) * belief @ channel.secondary_success if transmit else weight * shown * belief[1])
        flow[number[cell, seen, age], column] -= 1
        for next_seen, next_age, chance in [
            (seen, min(age + 1, oldest), 1 - shown),
            *((s, 1, shown * belief[s]) for s in (0, 1)),
        ]:
            flow[number[(cell + 1) % schedule.period, next_seen, next_age], column] += chance
    flow[-1] = 1
    return -linprog(-np.array(rewards), A_eq=flow, b_eq=np.eye(len(flow))[-1]).fun
