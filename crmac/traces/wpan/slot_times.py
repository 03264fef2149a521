"""Finding each frame's slot in a TSCH capture: by its ASN field, by the beacons, or by the time stamps' own grid."""

from typing import NamedTuple

import numpy as np

from crmac.traces.trace import MAX_GAP
from crmac.traces.wpan.pairing import Sent

# Slot lengths, each with the time from a frame's end to its ACK: the standard's, Contiki-NG's on Sky and Z1, OpenWSN's.
_TEMPLATES = {0.010: 0.001, 0.015: 0.004, 0.020: 0.0055}
_ERRORS = np.arange(-1500, 1501, 10) * 1e-6  # of a slot's length: OpenWSN's "10 ms" is 977 ppm long
_FARTHEST, _MOST_GAPS = 5000, 2000  # slots, for a gap to be usable at that step of error; and gaps enough to decide
_CLEARLY = 5.0  # standard errors by which the gaps must favour whole numbers of slots
_FITS, _FITS_UNAIDED = (
    0.35,
    0.95,
)  # their mean cosine: with signs of TSCH, so that foreign frames may be half; and without
_ON_GRID = 0.2  # of a slot
_OVERLAP = 100  # slots by which frames may be out of order


class SlotTimes(NamedTuple):
    slots: np.ndarray  # of each frame
    seconds: float | None  # a slot's length
    words: str


def slot_times(sent: list[Sent], warnings: list[str]) -> SlotTimes | None:
    """None for a network that keeps no slots."""
    times = np.array([each.frame.time for each in sent]) - sent[0].frame.time
    stated = next((each.frame.slot_seconds for each in sent if each.frame.slot_seconds), None)
    numbered = _believable([each.frame.asn for each in sent], sent, warnings)
    if len(numbered) == len(sent) and len({asn for _, asn in numbered}) > 1:
        slots = joined(np.array([asn for _, asn in numbered]), warnings)
        return SlotTimes(slots, stated or _length_between(times, slots), "slots by the ASN field")
    beacons = _believable([each.header.asn for each in sent], sent, warnings)
    places, asns = np.array(numbered if len({asn for _, asn in numbered}) > 1 else beacons, np.int64).reshape(-1, 2).T
    known = stated or _length_between(times[places], asns)
    is_tsch = bool(beacons) or sum(each.header.modern for each in sent) > len(sent) / 2
    if not (
        seconds := _grid(times, [known] if known else _by_likeness(sent), is_tsch, sure=len(places) > 1 and bool(known))
    ):
        if beacons:
            warnings.append("has TSCH beacons, but its time stamps keep to no slots; only the attempts were read")
        return None
    slots = _count_slots(times, seconds, int(places[0]) if len(places) else None)
    if not len(places):
        return SlotTimes(slots, seconds, f"slots of {1e3 * seconds:.4g} ms by the time stamps")
    offsets = asns - slots[places]
    if np.abs(np.diff(offsets)).max(initial=0) > 1:
        warnings.append("the beacons disagree on the slot numbers, as after a restart; the first one's were kept")
        offsets[:] = offsets[0]
    slots += offsets[(np.searchsorted(places, np.arange(len(slots)), "right") - 1).clip(0)]
    return SlotTimes(slots, seconds, f"slots of {1e3 * seconds:.4g} ms, numbered by the beacons")


def _believable(asns: list[int | None], sent: list[Sent], warnings: list[str]) -> list[tuple[int, int]]:
    """Each ASN with its frame's place. A frame whose ASN strays gets its slot from its time stamp."""
    numbered = [(at, min(asn, 2**40)) for at, asn in enumerate(asns) if asn is not None]
    wrong = strays(np.array([asn for _, asn in numbered], np.int64))
    if wrong.any():
        first = sent[numbered[int(wrong.argmax())][0]].frame.number
        warnings.append(
            f"{wrong.sum()} ASN(s) fit none around them, and were passed over; the first is in frame {first}"
        )
    return [pair for pair, is_wrong in zip(numbered, wrong, strict=True) if not is_wrong]


def strays(slots: np.ndarray) -> np.ndarray:
    """Where one number lies far outside the two around it, which are in order; or at an end, far from all."""
    wrong = np.zeros(len(slots), bool)
    if len(slots) > 3:
        before, own, after = slots[:-2], slots[1:-1], slots[2:]
        wrong[1:-1] = (before <= after) & ((own < before - _OVERLAP) | (own > after + _OVERLAP))
        steps = np.diff(slots)
        is_far = (steps < -_OVERLAP) | (steps > MAX_GAP)
        wrong[0], wrong[-1] = is_far[0] and not is_far[1], is_far[-1] and not is_far[-2]
        wrong[1], wrong[-2] = wrong[1] and not wrong[0], wrong[-2] and not wrong[-1]
    return wrong


def joined(slots: np.ndarray, warnings: list[str], senders: list[str] | None = None) -> np.ndarray:
    """A network that starts over counts from 0 again. The parts of one log may overlap, but no one sender's do."""
    latest: dict[str, int] = {}
    shifted, shift, highest, restarts = slots.copy(), 0, 0, 0
    for at, (slot, sender) in enumerate(zip(slots.tolist(), senders or [""] * len(slots), strict=True)):
        if slot + shift < latest.get(sender, 0) - _OVERLAP:
            shift, restarts = highest + 1 - slot, restarts + 1
        shifted[at] = latest[sender] = slot + shift
        highest = max(highest, slot + shift)
    if restarts:
        warnings.append(f"the slot numbers start over {restarts} time(s); the parts were joined")
    return shifted


def _length_between(times: np.ndarray, slots: np.ndarray) -> float | None:
    rising = np.diff(slots) > 0
    seconds = float(np.median(np.diff(times)[rising] / np.diff(slots)[rising])) if rising.any() else 0.0
    return seconds if 0.001 <= seconds <= 1 else None


def _by_likeness(sent: list[Sent]) -> list[float]:
    """Frames on a grid of 20 ms lie on one of 10 ms too, and the ACK's delay tells the two apart."""
    delay = np.median([each.ack_delay for each in sent if each.ack_delay is not None] or [0])
    return sorted(_TEMPLATES, key=lambda seconds: abs(_TEMPLATES[seconds] - delay))


def _grid(times: np.ndarray, lengths: list[float], is_tsch: bool, sure: bool) -> float | None:
    """The first of these slot lengths, as the capture's clock has it, of which the gaps are whole numbers."""
    for seconds in lengths:
        gaps = np.diff(times) / seconds
        gaps = gaps[(gaps > _ON_GRID) & (gaps < _FARTHEST)][:_MOST_GAPS]
        if not len(gaps):
            return seconds if sure else None
        fits = np.cos(2 * np.pi * gaps / (1 + _ERRORS[:, None])).mean(axis=1)
        best = int((fits - 10 * np.abs(_ERRORS)).argmax())  # of equals, the least error
        whole = np.unique(np.rint(gaps / (1 + _ERRORS[best])).astype(int))
        # A plain radio with a timer also sends on a grid, but at steady gaps.
        least = _FITS if is_tsch else _FITS_UNAIDED if len(whole) > 3 and np.gcd.reduce(whole) == 1 else np.inf
        if fits[best] >= least and (sure or fits[best] * np.sqrt(2 * len(gaps)) > _CLEARLY):
            return seconds * (1 + _ERRORS[best])
    return None


def _count_slots(times: np.ndarray, seconds: float, ours: int | None) -> np.ndarray:
    """From frame to frame, so that drift does not add up. One off the grid is foreign, and steers nothing."""
    if ours is None:
        gaps = np.diff(times) / seconds
        on_grid = np.abs(gaps - np.rint(gaps)) < _ON_GRID
        ours = int((on_grid[:-1] & on_grid[1:] & (gaps[1:] > 0.5)).argmax()) if len(gaps) > 1 else 0
    slots = np.zeros(len(times), np.int64)
    for order in (range(ours, len(times)), range(ours, -1, -1)):
        anchor, length = ours, seconds
        for at in order:
            gap = (times[at] - times[anchor]) / length
            slots[at] = slots[anchor] + round(gap)
            if abs(gap - round(gap)) < _ON_GRID * (1 + abs(gap) / _FARTHEST):
                anchor = at
                if abs(slots[at]) > _FARTHEST:
                    length = (times[at] - times[ours]) / slots[at]
    return slots
