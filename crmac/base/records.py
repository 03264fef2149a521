"""Records that compiled kernels update in place, declared as classes so that mypy checks every use of a field.

A class lists its fields as annotations. It is never instantiated: `new_table` makes a NumPy array with those fields,
whose rows have them as attributes, in a kernel and outside. A field's range is checked whenever it is read from a file.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, cast, get_args, get_type_hints

import numpy as np

LARGEST = 2**62  # of a stored number: far beyond any run, and safe to add to

Row = TypeVar("Row")
Row_co = TypeVar("Row_co", covariant=True)


class Between(NamedTuple):
    low: float
    high: float


Count = Annotated[int, Between(0, LARGEST)]
Share = Annotated[float, Between(0, 1)]
Amount = Annotated[float, Between(0, LARGEST)]
Balance = Annotated[float, Between(-LARGEST, LARGEST)]
Square = Annotated[float, Between(0, 1e60)]
Bits = Annotated[np.uint64, Between(0, 2**64 - 1)]


class Table(Protocol[Row_co]):
    def __getitem__(self, index: int) -> Row_co: ...
    def __iter__(self) -> Iterator[Row_co]: ...
    def __len__(self) -> int: ...
    def copy(self) -> "Table[Row_co]": ...


@cache
def _fields(kind: type) -> dict[str, tuple[type, Between]]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: (bool, Between(0, 1)) if hint is bool else get_args(hint) for name, hint in hints.items()}


@cache
def _dtype(kind: type) -> np.dtype:
    if taken := [name for name in _fields(kind) if hasattr(np.void, name)]:
        raise TypeError(f"{kind.__name__}.{taken[0]} would be hidden by NumPy's attribute of that name")
    return np.dtype((np.record, np.dtype([(name, base) for name, (base, _) in _fields(kind).items()], align=True)))


def new_table(kind: type[Row], rows: int) -> Table[Row]:
    """Rows of zeros."""
    return cast(Table[Row], np.zeros(rows, _dtype(cast(type, kind))))


def dump_table(table: Table[Any], names: Iterable[str] | None = None) -> dict[str, list]:
    """A list of values for each field."""
    array = cast(np.ndarray, table).copy()
    return {name: array[name].tolist() for name in names or array.dtype.names or ()}


def load_table(
    table: Table[Row], kind: type[Row], stored: Mapping[str, Any], place: str, names: Iterable[str] | None = None
) -> None:
    """The reverse of `dump_table`. Kernels take their numbers on trust, so a bad one is a ValueError that names it."""
    for name in _fields(cast(type, kind)) if names is None else names:
        values = stored.get(name)
        if not isinstance(values, list) or len(values) != len(table):
            raise ValueError(f"{place}.{name} should be a list of {len(table)} value(s)")
        cast(np.ndarray, table)[name] = [load_field(kind, name, value, f"{place}.{name}") for value in values]


def load_field(kind: type, name: str, value: Any, place: str) -> Any:
    base, limits = _fields(kind)[name]
    return checked(value, place, *limits, base is not float)


def checked(value: Any, field: str, low: float = -LARGEST, high: float = LARGEST, whole: bool = False) -> Any:
    """A stored number, if it is one in that range."""
    if not isinstance(value, int | float) or not low <= value <= high or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{field} is {value!r:.30}, and should be {kind} from {low:g} to {high:g}")
    return int(value) if whole else float(value)
