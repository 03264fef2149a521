"""The controllers that wrote journals of versions 1 and 2, in plain Python. They only reproduce those decisions.

Nothing here may change, or import the rest of crmac. Nothing is added either: a later journal names its controller,
and is decided again only by that one.
"""

from typing import Any

import numpy as np

from crmac.legacy import version1, version2
from crmac.legacy.machine import Machine


def decide_again(
    version: int,
    record: dict[str, Any],
    heard: np.ndarray,
    reported: np.ndarray,
    allowed: np.ndarray,
    sizes: np.ndarray,
) -> tuple[list[int], list[dict[str, Any]]]:
    """From a record of the controller's state, and the slots after it: the decisions, and each channel's guard report.

    A record that is damaged raises ValueError, LookupError, TypeError or ArithmeticError.
    """
    guard: Any = version1 if version == 1 else version2
    machine = Machine(record, guard.FIELDS)
    slots = zip(heard.tolist(), reported.tolist(), allowed.tolist(), sizes.tolist(), strict=True)
    return [guard.play_slot(machine, *slot) for slot in slots], list(map(guard.report, machine.links))
