"""A busy link whose rate follows its SINR a few slots late, as LTE's does. Steady interference draws no NACK."""

from typing import Any

import numpy as np

import crmac
from harness.links import LISTEN

_LATE, _LEAD = 8, 5  # slots: of the channel report, and of the feedback
_STANDS = 5.0  # times less SINR than its rate was chosen for, with which a packet still arrives
_MOST_BITS = 5.0  # a symbol


def play_adapting(margins: np.ndarray, powers: list[dict[str, float]], seed: int, obeys: bool = True) -> dict[str, Any]:
    """`margins` is as `Link.margins` gives it for those powers. The figures are counted at the primary."""
    document = {"objective": {"keep": 0.9, "recovery": 100}, "learning": {}, "radio": {"lead": _LEAD, "powers": powers}}
    controller, level_at = crmac.Controller(document, seed), {each["db"]: 1 + at for at, each in enumerate(powers)}
    sinrs, sizes, levels = margins.tolist(), _sizes(margins).tolist(), [0] * _LEAD
    for slot in range(margins.shape[1] - _LEAD):
        earlier = max(slot - _LATE, 0)
        now, then = (levels[each] if obeys else min(levels[each], 1) for each in (slot, earlier))
        controller.step(sinrs[now][slot] * _STANDS > sinrs[then][earlier], size=sizes[then][earlier])
        levels.append(level_at.get(controller.power_db, 0))
    worths = np.array([0, *(each["worth"] for each in powers)])[levels]
    shared, alone = (_delivered(margins, each)[LISTEN:] for each in (levels if obeys else np.sign(levels), 0))
    found = {"secondary": float(worths[LISTEN:].mean()), "kept": float(shared.sum() / alone.sum())}
    return found | {"shared": shared, "alone": alone, "guard": controller.summary()["guard"][0]}


def best_constant(margins: np.ndarray, powers: list[dict[str, float]], keep: float = 0.9) -> float:
    """The best power in hindsight, kept on for as much of the time as the promise allows."""
    lost = [1 - _delivered(margins, 1 + at).sum() / _delivered(margins, 0).sum() for at in range(len(powers))]
    return max(each["worth"] * min(1, (1 - keep) / max(loss, 1e-9)) for each, loss in zip(powers, lost, strict=True))


def _sizes(sinrs: np.ndarray) -> np.ndarray:
    return np.minimum(np.log2(1 + sinrs), _MOST_BITS)


def _delivered(margins: np.ndarray, levels: Any) -> np.ndarray:
    slots = np.arange(margins.shape[1])
    now = margins[levels, slots]
    then = now[np.maximum(slots - _LATE, 0)]
    return _sizes(then) * (now * _STANDS > then)
