"""How hot loops are compiled."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from crmac.base import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])
_MACHINE_CODE: dict[tuple[Any, ...], Callable[..., Any]] = {}
_COMPILING = event.TimingListener()
event.register("numba:compiler_lock", _COMPILING)
_KEEPER = kernel_cache.Keeper()
event.register("numba:compiler_lock", _KEEPER)
event.register("numba:compile", _KEEPER)
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

# In a kernel, `int` leaves a small integer small, and every width that reaches a callee is compiled anew.
as_int64 = cast(Callable[[Any], int], np.int64)


def kernel(function: Function, nogil: bool = False) -> Function:
    """Compile on first use and cache on disk.

    A kernel allocates nothing: callers pass its scratch arrays. That lets it run without reference counts, which
    otherwise cost more than a slot's arithmetic.
    """
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(kernel_cache.folder())
    try:
        return cast(Function, numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def threadable(function: Function) -> Function:
    """A kernel that lets other threads run. The slot loop must not: it would have to wait for its turn again."""
    return kernel(function, nogil=True)


def step(function: Function) -> Function:
    """A part of a kernel. It is compiled into each kernel that calls it, so the call costs nothing."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def in_python(function: Function) -> Function:
    """A step, for a caller that is not compiled. It must call no other step."""
    return function if numba.config.DISABLE_JIT else cast(Function, cast(Any, function).py_func)


def compiled_for(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel's machine code for arguments of these types, which it then takes on trust."""
    if numba.config.DISABLE_JIT:
        return cast(Callable[..., Any], function)
    if (key := (function, _kind(arguments))) not in _MACHINE_CODE:  # asking Numba takes over a millisecond
        _MACHINE_CODE[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _MACHINE_CODE[key]


def working_time() -> float:
    """Seconds on a clock that stops during compilation, so that a first run gets as far as a later one."""
    return time.perf_counter() - (_COMPILING.duration if _COMPILING.done else 0.0)


def _kind(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return argument.dtype.num, argument.itemsize, argument.ndim, argument.flags.c_contiguous
    return (type(argument), *map(_kind, argument)) if isinstance(argument, tuple) else type(argument)
