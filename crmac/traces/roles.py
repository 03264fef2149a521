"""Which column plays which role: as the user says, or as its name suggests where the data bear that out."""

from collections.abc import Mapping

import numpy as np

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.traces import tokens

_OFF = ("none", "", "-")


def choose_columns(names: list[str], given: Mapping[str, str]) -> dict[str, int]:
    """`none` in place of a column switches a role off."""
    chosen, barred = {}, set()
    for role, name in given.items():
        if role not in tokens.ROLES:
            raise InputError(f"--columns: {printable(role)} is no role; use {', '.join(tokens.ROLES)}")
        matches = [index for index, known in enumerate(names) if tokens.clean(known) == tokens.clean(name)]
        if tokens.clean(name) in _OFF and not (matches and name):
            barred.add(role)
        elif matches or (name.isascii() and name.isdigit() and len(name) < 6 and 1 <= int(name) <= len(names)):
            chosen[role] = matches[0] if matches else int(name) - 1
        else:
            raise InputError(f"has no column {printable(name)!r}; its columns are {printable(', '.join(names), 200)}")
    barred |= {"ack", "lost", "rtt"} if chosen.keys() & {"ack", "lost", "rtt"} else set()
    barred |= {"ack", "lost"} if "seq" in chosen else set()
    guessed = tokens.roles_of(names).items()
    columns = {role: index for role, index in guessed if role not in barred and index not in chosen.values()} | chosen
    addresses = [index for index, name in enumerate(names) if tokens.simple_name(name) == "devaddr"]
    if addresses and addresses[0] not in columns.values() and "session" not in barred:  # LoRaWAN gives one at each join
        columns.setdefault("session", addresses[0])
    if "seq" not in columns:
        columns.pop("session", None)
    if "ack" in columns:
        columns.pop("lost", None)
    if columns.keys() & {"ack", "lost"} or not ("seq" in columns or "rtt" in chosen):
        columns.pop("rtt", None)
    return columns


def is_usable(columns: Mapping[str, int]) -> bool:
    return bool(columns.keys() & {"ack", "lost", "seq", "rtt"})


def counts_within_a_frame(slots: np.ndarray, channels: np.ndarray, has_frames: bool) -> bool:
    """The same few numbers come round again and again."""
    falls = np.count_nonzero(slots[1:] < slots[:-1])
    if falls < 2 - has_frames:
        return False
    return len(np.unique(slots * (int(channels.max()) + 1) + channels)) < len(slots) * (1 if has_frames else 0.5)


def hops(channels: np.ndarray, moments: np.ndarray | None) -> bool:
    """One link that changes its channel is on one at a time. Separate links are heard side by side."""
    if moments is not None:
        return len(np.unique(moments, equal_nan=False)) == len(moments)
    count = int(channels.max()) + 1
    in_turn = (channels == np.arange(len(channels)) % count).all()
    return not in_turn and int(np.count_nonzero(np.diff(channels))) >= count
