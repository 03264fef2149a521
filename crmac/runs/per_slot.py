"""What happened in each slot of a run, as arrays and as CSV."""

from pathlib import Path

import numpy as np

from crmac.model.actions import SILENT, channels_of, powers_of
from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import FRAME_KINDS, Hearing
from crmac.storage.documents import replacing
from crmac.world.reacting import ALONE, SHARED, Played

PerSlot = dict[str, np.ndarray]
_WORDS = np.array(["NACK", "ACK", "unheard", "unheard", "idle", *FRAME_KINDS])
_ROWS_A_WRITE = 16_384


def slots_of(
    heard: np.ndarray, delivered: np.ndarray, granted: np.ndarray, hearing: Hearing, **more: np.ndarray
) -> PerSlot:
    """Each array is [slot, channel]. `heard` and `delivered` come in as [level, slot, channel]."""
    sent = _sent(granted, heard.shape[2], hearing)
    levels = sent["tx"] * (1 + powers_of(granted))[None, :, None]
    ack, got = (np.take_along_axis(each, levels, axis=0)[0] for each in (heard, delivered))
    return {**sent, "ack": ack, "delivered": got, "alone": delivered[0], **more}


def slots_played(played: Played, granted: np.ndarray, hearing: Hearing) -> PerSlot:
    """The same for primaries that were run twice. `size` and `size_alone` are there if the rate adapts."""
    sent = _sent(granted, played.heard.shape[1], hearing)
    outcomes = {"ack": played.heard, "delivered": played.delivered[SHARED], "alone": played.delivered[ALONE]}
    sizes = {"size": np.abs(played.sizes[SHARED]), "size_alone": np.abs(played.sizes[ALONE])}
    return {**sent, **outcomes, "state": played.states, **(sizes if (played.sizes >= 0).any() else {})}


def _sent(granted: np.ndarray, channels: int, hearing: Hearing) -> PerSlot:
    tx = channels_of(granted)[:, None] == np.arange(channels)
    if not hearing.has_powers:
        return {"tx": tx}
    decibels = np.array([power.db for power in hearing.powers])
    return {"tx": tx, "power_db": np.where(tx, decibels[powers_of(granted), None], np.nan)}


def grants_in(per_slot: PerSlot, hearing: Hearing) -> np.ndarray:
    tx = per_slot["tx"]
    decibels = np.where(tx, per_slot.get("power_db", 0), 0).sum(axis=1)
    powers = np.searchsorted([-power.db for power in hearing.powers], -decibels)
    return np.where(tx.any(axis=1), tx.argmax(axis=1) + MAX_CHANNELS * powers, SILENT)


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
            file.write("".join(",".join(row) + "\n" for row in rows).replace("nan", "").encode())
