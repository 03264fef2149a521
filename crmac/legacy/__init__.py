"""The controllers that wrote journals of versions 1 and 2, in plain Python. They only reproduce those decisions.

Nothing here may change, or import the rest of crmac. Nothing is added either: a later journal names its controller,
and is decided again only by that one.
"""

from typing import Any

import numpy as np

from crmac.legacy import version1, version2
from crmac.legacy.machine import Machine

Totals = list[tuple[float, float, float]]  # delivered, harm and its variance, for each channel


def decide_again(
    version: int,
    record: dict[str, Any],
    heard: np.ndarray,
    reported: np.ndarray,
    allowed: np.ndarray,
    sizes: np.ndarray,
) -> tuple[list[int], list[dict[str, Any]], Totals, Totals]:
    """From a record of the controller's state, and the slots after it: the decisions, each channel's guard report,
    and its totals before and after.

    A record that is damaged raises ValueError, LookupError, TypeError or ArithmeticError.
    """
    guard: Any = version1 if version == 1 else version2
    machine = Machine(record, guard.FIELDS)
    slots = zip(heard.tolist(), reported.tolist(), allowed.tolist(), sizes.tolist(), strict=True)
    before, decisions = _totals(machine), [guard.play_slot(machine, *slot) for slot in slots]
    return decisions, list(map(guard.report, machine.links)), before, _totals(machine)


def _totals(machine: Machine) -> Totals:
    return [(link.delivered, link.harm, link.variance) for link in machine.links]
