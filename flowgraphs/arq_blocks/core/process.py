"""Settings of the whole process, without which most of a flowgraph's CPU time goes to the kernel."""

import ctypes
from contextlib import suppress

import numpy as np

_BLAS_THREADS = ("openblas_set_num_threads", "openblas_set_num_threads64_", "scipy_openblas_set_num_threads64_")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for them
_KEPT_BYTES = 16 << 20  # more than any burst


def suit_small_arrays() -> None:
    """OpenBLAS's threads spin between products that are too small to share, and glibc returns each buffer at once."""
    with suppress(OSError, AttributeError):
        blas = ctypes.CDLL(np.linalg._umath_linalg.__file__)  # type: ignore[attr-defined, unused-ignore]
        for name in _BLAS_THREADS:
            getattr(blas, name, lambda _: None)(1)
    with suppress(OSError, AttributeError):
        for setting in (_TRIM_THRESHOLD, _MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(setting, _KEPT_BYTES)
