"""What happened in each slot of a run, as arrays and as CSV."""

from pathlib import Path

import numpy as np

from crmac.files.stored import replacing
from crmac.model.hearing import FRAME_KINDS
from crmac.model.world.reacting import ALONE, SHARED, Played

PerSlot = dict[str, np.ndarray]
_WORDS = np.array(["NACK", "ACK", "unheard", "unheard", "idle", *FRAME_KINDS])
_ROWS_A_WRITE = 16_384


def slots_of(heard: np.ndarray, delivered: np.ndarray, granted: np.ndarray, **more: np.ndarray) -> PerSlot:
    """Each array is [slot, channel]. `heard` and `delivered` come in as [transmit, slot, channel]."""
    tx = granted[:, None] == np.arange(heard.shape[2])
    taken = {"ack": np.where(tx, heard[1], heard[0]), "delivered": np.where(tx, delivered[1], delivered[0])}
    return {"tx": tx, **taken, "alone": delivered[0], **more}


def slots_played(played: Played, granted: np.ndarray) -> PerSlot:
    """The same for primaries that were run twice. `size` and `size_alone` are there if the rate adapts."""
    tx = granted[:, None] == np.arange(played.heard.shape[1])
    outcomes = {"ack": played.heard, "delivered": played.delivered[SHARED], "alone": played.delivered[ALONE]}
    sizes = {"size": np.abs(played.sizes[SHARED]), "size_alone": np.abs(played.sizes[ALONE])}
    return {"tx": tx, **outcomes, "state": played.states, **(sizes if (played.sizes >= 0).any() else {})}


def joined(parts: list[PerSlot]) -> PerSlot | None:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]} if parts else None


def write_slots(per_slot: PerSlot, path: Path) -> None:
    """A row for each slot and channel. It reads back as a trace."""
    slots, channels = per_slot["tx"].shape
    with replacing(path) as file:
        file.write(",".join(["slot", "channel", *per_slot]).encode() + b"\n")
        for first in range(0, slots, _ROWS_A_WRITE):
            part = {key: values[first : first + _ROWS_A_WRITE].ravel() for key, values in per_slot.items()}
            places = np.divmod(first * channels + np.arange(len(part["tx"])), channels)
            cells = (_WORDS[v] if key in ("ack", "delivered", "alone") else v * 1 for key, v in part.items())
            rows = zip(*(column.astype(str).tolist() for column in (*places, *cells)), strict=True)
            file.write("".join(",".join(row) + "\n" for row in rows).encode())
