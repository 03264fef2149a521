"""NumPy's .npy: a vector, a table, or records with names. Pickled objects are never loaded."""

import io
import math
import tokenize
import warnings

import numpy as np

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.traces.formats import BY_MAGIC
from crmac.traces.grid import MAX_BYTES, check_cells, read_array
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_MAGIC


def recognises(source: Source) -> bool:
    return source.head.startswith(b"\x93NUMPY")


def read(source: Source, options: ReadOptions) -> Trace:
    try:
        with warnings.catch_warnings(action="ignore"):
            head, npy = io.BytesIO(source.head), np.lib.format
            shape, _, kind = (npy.read_array_header_1_0 if npy.read_magic(head)[0] == 1 else npy.read_array_header_2_0)(
                head
            )
            if kind.hasobject:
                raise InputError("holds pickled objects, which could run code; save an array of numbers or strings")
            check_cells(math.prod(shape) * -(-kind.itemsize // 32))
            values = np.load(io.BytesIO(source.whole(MAX_BYTES, "a .npy file")), allow_pickle=False)
    except (ValueError, TypeError, EOFError, SyntaxError, OverflowError, tokenize.TokenError) as error:
        raise InputError(f"is a damaged .npy file ({printable(error)}); save it again") from None
    return read_array(values, options, "npy", "NumPy array")
