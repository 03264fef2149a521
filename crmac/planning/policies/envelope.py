"""Dropping the vectors that a rule does not need, and reading a two-state rule's shape."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from crmac.planning.policies.policy import Rule


def envelope(vectors: np.ndarray) -> np.ndarray:
    """The indices of vectors that give the same maximum on the simplex; for two states, the fewest, in order."""
    if vectors.shape[1] != 2:
        return np.sort(np.unique(vectors.round(11), axis=0, return_index=True)[1])
    # As lines over the chance of the worse state, from 0 to 1.
    heights, slopes = vectors[:, 1].tolist(), (vectors[:, 0] - vectors[:, 1]).tolist()
    lines: list[int] = []
    begins: list[float] = []
    for line in np.lexsort((heights, slopes)).tolist():
        begin = 0.0
        while lines:
            drop, rise = heights[lines[-1]] - heights[line], slopes[line] - slopes[lines[-1]]
            begin = drop / rise if rise > 0 else -np.inf
            if begin > begins[-1]:
                break
            lines.pop()
            begins.pop()
            begin = 0.0
        if begin < 1:
            lines.append(line)
            begins.append(begin)
    return np.array(lines, np.int64)


def by_level(vectors: np.ndarray, actions: np.ndarray, levels: int) -> tuple[np.ndarray, ...]:
    return tuple(vectors[actions == level] for level in range(levels))


def envelopes(vectors: np.ndarray, actions: np.ndarray, levels: int) -> tuple[np.ndarray, ...]:
    """A rule's group: each level's own envelope."""
    return tuple(part[envelope(part)] for part in by_level(vectors, actions, levels))


def decisions_only(rule: Rule) -> Rule:
    """The same decisions from fewer vectors. Scores change size, so such rules cannot be ranked across channels."""
    groups = []
    for group in rule.groups():
        vectors, actions = _outline(group)
        if vectors.shape[1] == 2:
            needed = np.append(actions[1:] != actions[:-1], False) | np.append(False, actions[1:] != actions[:-1])
            needed[0] |= not needed.any()
            vectors, actions = vectors[needed], actions[needed]
        groups.append(by_level(vectors, actions, rule.levels))
    compact = Rule.of(groups)
    return replace(rule, vectors=compact.vectors, starts=compact.starts)


def switches(rule: Rule) -> tuple[bool, list[float]]:
    """Whether a two-state rule transmits when the last slot was surely good, and the posteriors where that flips."""
    vectors, actions = _outline(rule.groups()[0])
    flips = []
    for left, right in pairwise(range(len(actions))):
        if actions[left] != actions[right]:
            bad, good = vectors[right] - vectors[left]
            flips.append(float(good / (good - bad)))
    return bool(actions[0]), flips


def _outline(group: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    vectors, actions = np.concatenate(group), np.repeat(np.arange(len(group)), list(map(len, group)))
    kept = envelope(vectors - 1e-12 * actions[:, None])  # ties are silent
    return vectors[kept], actions[kept]
