"""Sharing a solver's large loops between two cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Part, Result = TypeVar("Part"), TypeVar("Result")
_WORTH_A_THREAD = 2_000_000  # multiplications, about a millisecond's


def side_by_side(work: Callable[[Part], Result], parts: Sequence[Part], multiplications: int) -> list[Result]:
    if multiplications < _WORTH_A_THREAD:
        return list(map(work, parts))
    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(work, parts))


def stretches(length: int, multiplications: int) -> list[slice]:
    """Enough of them that both threads stay busy."""
    step = max(length // 8 + 1 if multiplications >= _WORTH_A_THREAD else length, 1)
    return [slice(first, first + step) for first in range(0, length, step)]
