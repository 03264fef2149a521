"""MATLAB's .mat up to version 7: one array, or vectors of one length, which are named like a table's columns.

SciPy's reader can crash the interpreter on a damaged file, so it runs in a process of its own.
"""

import io
import math
import subprocess
import sys

import numpy as np

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.traces.formats import BY_MAGIC
from crmac.traces.grid import MAX_BYTES, check_cells, read_array
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_MAGIC
_PATIENCE = 30  # seconds; the largest file allowed takes a few
_REFUSED = 2


def recognises(source: Source) -> bool:
    return source.head.startswith(b"MATLAB ") and source.head[126:128] in (b"IM", b"MI")


def read(source: Source, options: ReadOptions) -> Trace:
    if source.head.startswith(b"MATLAB 7.3"):
        raise InputError("is a MATLAB 7.3 file, which is HDF5; save it with -v7")
    command = [sys.executable, "-P", "-c", f"from {__name__} import convert; convert()", *options.columns.values()]
    try:
        done = subprocess.run(
            command, input=source.whole(MAX_BYTES, "a .mat file"), capture_output=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise InputError("is a damaged .mat file; save it again") from None
    if done.returncode:
        raise InputError(
            done.stdout.decode() if done.returncode == _REFUSED else "is a damaged .mat file; save it again"
        )
    return read_array(np.load(io.BytesIO(done.stdout)), options, "mat", "MATLAB file")


def convert() -> None:
    """From .mat on standard input to .npy on standard output. The arguments name the variables that are wanted."""
    try:
        np.save(converted := io.BytesIO(), _load(io.BytesIO(sys.stdin.buffer.read()), sys.argv[1:]))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(_REFUSED)
    sys.stdout.buffer.write(converted.getvalue())


def _load(file: io.BytesIO, wanted: list[str]) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    numeric = ("double", "single", "logical", "int", "uint")
    shapes = {name: shape for name, shape, kind in whosmat(file) if kind.startswith(numeric) and math.prod(shape) > 1}
    if not shapes:
        raise InputError("holds no array of numbers; save the feedback as a vector, not in a struct, cell or table")
    shape = next((shapes[name] for name in wanted if name in shapes), None)
    shapes = {name: each for name, each in shapes.items() if math.prod(each) == math.prod(shape or each)}
    check_cells(sum(map(math.prod, shapes.values())))
    loaded = loadmat(file, variable_names=list(shapes))
    arrays = [loaded[name].squeeze() for name in shapes]
    if len(arrays) == 1 and arrays[0].ndim > 1:
        return arrays[0]
    if any(each.shape != (arrays[0].size,) for each in arrays):
        raise InputError(f"holds {printable(', '.join(shapes), 200)}; name the feedback, as in --columns ack=NAME")
    return np.rec.fromarrays(arrays, [(name, float) for name in shapes])
