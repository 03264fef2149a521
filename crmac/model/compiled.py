"""How hot loops are compiled."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_MACHINE_CODE: dict[tuple[Any, ...], Callable[..., Any]] = {}
_COMPILING = event.TimingListener()
event.register("numba:compiler_lock", _COMPILING)

# In a kernel, `int` leaves a small integer small, and every width that reaches a callee is compiled anew.
as_int64 = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    A kernel allocates nothing: callers pass its scratch arrays. That lets it run without reference counts, which
    otherwise cost more than a slot's arithmetic. Numba notices an edit to a kernel's own file only, so after editing
    one that others call, delete the `__pycache__` folders.
    """
    options = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(cache=True, _nrt=False, **options)(function))


def compiled_for(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel's machine code for arguments of these types, which it then takes on trust."""
    kinds = ((a.dtype, a.ndim, a.flags.c_contiguous) if isinstance(a, np.ndarray) else type(a) for a in arguments)
    if (key := (function, *kinds)) not in _MACHINE_CODE:  # asking Numba takes over a millisecond
        _MACHINE_CODE[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _MACHINE_CODE[key]


def working_time() -> float:
    """Seconds on a clock that stops during compilation, so that a first run gets as far as a later one."""
    return time.perf_counter() - (_COMPILING.duration if _COMPILING.done else 0.0)
