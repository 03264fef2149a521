"""Finding a table's packet counter by what it looks like, whatever its name."""

import numpy as np

from crmac.traces import tokens
from crmac.traces.rows import whole_number

_LEAST_VALUES = 8  # a reading such as a temperature may well rise through fewer
_RISING = 0.85  # of its changes; the rest are restarts, or other senders' rows
_BY_ONE = 0.2  # of its rises, which holds on a link that loses up to 80%, and for no clock in fine units
_SENDERS, _RECEIVERS = {"sender", "src", "source", "srcaddr", "srcmac"}, {"mac", "dst", "dest", "dstmac", "receiver"}


def counter_by_looks(header: list[str], rows: list[list[str]], known: dict[str, int]) -> dict[str, int]:
    """The role `seq`, or nothing. Where rows name both ends of a link, also `device` and `peer`."""
    names = [tokens.simple_name(name) for name in header]
    ends = [next((at for at, name in enumerate(names) if name in kind), None) for kind in (_SENDERS, _RECEIVERS)]
    link = {} if ends[0] is None or ends[1] is None else {"device": ends[0], "peer": ends[1]}
    rows = rows[1:] if rows and not any(map(str.isdigit, "".join(rows[0]))) else rows  # a row of units
    by_link: dict[tuple[str, ...], list[list[str]]] = {}
    for row in (row for row in rows if len(row) >= len(header) > 1):
        by_link.setdefault(
            tuple(row[at] for role, at in (known | link).items() if role in ("device", "peer")), []
        ).append(row)
    busiest = max(by_link.values(), key=len, default=[])
    free = [at for at, name in enumerate(names) if name and at not in known.values() and not tokens.roles_of([name])]
    steps = {at: found for at in free if (found := _rises([row[at] for row in busiest])) is not None}
    # The rows' own numbers have no gaps, and are no counter of packets.
    with_gaps = [at for at, rises in steps.items() if rises.max() > 1]
    if len(with_gaps) == 1 or (not with_gaps and len(steps) == 1 and known.keys() & {"ack", "lost"}):
        return {"seq": (with_gaps or list(steps))[0], **link}
    return {}


def _rises(cells: list[str]) -> np.ndarray | None:
    try:
        numbers = np.array([whole_number(cell) for cell in cells], np.int64)
    except (ValueError, OverflowError):
        return None
    changes = np.diff(numbers)
    rises = changes[changes > 0]
    if len(rises) < _LEAST_VALUES - 1 or numbers.min() < 0 or len(rises) < _RISING * len(changes):
        return None
    return rises if np.mean(rises == 1) >= _BY_ONE else None
