"""Sharing a solver's large loops between two cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_WORTH_A_THREAD = 2_000_000  # multiplications, about a millisecond's


def side_by_side(work: Callable[[slice], None], length: int, multiplications: int) -> None:
    if multiplications < _WORTH_A_THREAD:
        work(slice(length))
        return
    step = length // 8 + 1  # enough stretches that both threads stay busy
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(work, (slice(first, first + step) for first in range(0, length, step))))
