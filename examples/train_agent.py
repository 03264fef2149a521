"""Train a Stable-Baselines3 agent on `erasure`, and put it beside crmac and the bound, by slots of experience.

It needs `pip install stable-baselines3`, and takes a few minutes. See docs/research.md.
"""

from collections import deque

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO

import crmac

EXPERIENCE = (2048, 8192, 32768, 131072)  # slots, in whole batches of PPO's
MEMORY = 8  # slots that the agent sees at once: the state is hidden, so the last slot alone is not enough
TEST_SLOTS, TEST_SEEDS = 20_000, range(100, 103)
CHANNEL, OBJECTIVE = {"erasure": {"p_ee": 0.99, "p_ne": 0.01}}, {"weight": 0.6}
SCENARIO = {"channels": [CHANNEL], "objective": OBJECTIVE}


class Agent:
    """The trained model as a policy for `crmac.simulate` or `crmac.run`."""

    def __init__(self, model: PPO) -> None:
        self._model = model
        self.reset()

    def reset(self) -> None:
        self._seen = deque([np.array([0, 2])] * MEMORY, MEMORY)

    def act(self, observation: np.ndarray) -> int:
        self._seen.append(observation)
        return int(self._model.predict(one_hot(np.array(self._seen)))[0])


def one_hot(seen: np.ndarray) -> np.ndarray:
    return np.hstack([np.eye(2)[seen[:, 0]], np.eye(4)[seen[:, 1]]]).astype(np.float32).ravel()


def crmac_after(slots: int) -> object:
    """The plan for what crmac learns from that many slots of listening."""
    heard = crmac.simulate(SCENARIO, slots, policy="silent", record=True).per_slot["ack"]
    fitted = {"channels": [crmac.learn(heard, "erasure")[0].spelled()], "objective": OBJECTIVE}

    class Planned:
        def reset(self) -> None:
            self._controller = crmac.Controller(fitted)

        def act(self, observation: np.ndarray) -> bool:
            return self._controller.step(observation[1], tx=observation[0]) is not None

    return Planned


def score(policy: object) -> float:
    return float(np.mean([crmac.simulate(SCENARIO, TEST_SLOTS, seed=n, policy=policy).weighted for n in TEST_SEEDS]))


def main() -> None:
    torch.set_num_threads(1)
    env = gymnasium.make("crmac.gym:crmac/Share-v0", scenario=SCENARIO)
    print(f"bound {env.unwrapped.bound:.4f}; when tested, optimal {score('optimal'):.4f}, greedy {score('greedy'):.4f}")
    space = gymnasium.spaces.Box(0, 1, (6 * MEMORY,))
    env = gymnasium.wrappers.TransformObservation(gymnasium.wrappers.FrameStackObservation(env, MEMORY), one_hot, space)
    model = PPO("MlpPolicy", env, seed=0)
    for slots in EXPERIENCE:
        model.learn(slots - model.num_timesteps, reset_num_timesteps=False)
        print(f"{slots:7,} slots: PPO {score(Agent(model)):.4f}, crmac {score(crmac_after(slots)):.4f}", flush=True)


if __name__ == "__main__":
    main()
