"""Which cells of a schedule are used, and how long a cell must be heard quiet before it counts as free."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from crmac.learning.fitted import Slotframe
from crmac.learning.period import CONVINCING, UNKNOWN, Marks, Period
from crmac.model.hearing import ACK, IDLE_SYMBOL, NACK, SYMBOLS

_OVERLOOKED = 0.005  # the share of used cells that may pass for free, never having been heard in use
_WRONGLY_GIVEN_BACK = 1e-5  # the chance of that after each packet of a cell that stays in use
_MOST_RELIABLE = 0.8  # no cell is trusted to carry a packet more often than this, whatever a short record shows
_LEAST_IDLE = 10  # reports of `idle` that show that the radio tells it
_TRIAL_PERIODS, _TRIAL_SLOTS = 4, 4000  # of both, after a change, before a period that does not show again is dropped
_CLEARLY = 3.0  # standard deviations
_ALIGNED = 0.95  # of the packets heard since a restart must fall on the old slotframe's used cells, once it is turned


def reports_idle(symbols: np.ndarray) -> bool:
    return bool(np.count_nonzero(symbols == IDLE_SYMBOL) >= _LEAST_IDLE)


def marks_of(symbols: np.ndarray, by_idle: bool) -> Marks:
    """Without `idle`, a slot shows that it was used only by an ACK. Our own transmissions would bias either count."""
    return _marks_of(np.asarray(symbols, np.uint8).tobytes(), by_idle)


@lru_cache(1)
def _marks_of(symbols: bytes, by_idle: bool) -> Marks:
    """The searches for overlaid schedules and for the main one mostly ask about the same slots."""
    meaning = np.full(SYMBOLS, UNKNOWN, np.int8)
    meaning[[NACK, ACK, IDLE_SYMBOL]] = by_idle, 1, 0
    return Marks(meaning.take(np.frombuffer(symbols, np.uint8)))


def find_slotframe(symbols: np.ndarray, first: int) -> Slotframe | None:
    """From one channel's symbols, the first of which has slot number `first`."""
    by_idle = reports_idle(symbols)
    marks = marks_of(symbols, by_idle)
    period = marks.best_period
    return _map_cells(marks, first, period.slots, by_idle) if period and period.evidence > CONVINCING else None


def review_slotframe(frame: Slotframe, earlier: Slotframe, symbols: np.ndarray, first: int) -> Slotframe | None:
    """`frame` is as the slot loop has kept it up, and `earlier` as it was last learned.

    The symbols go back no further than the last change of schedule, or restart of the radio.
    """
    marks = marks_of(symbols, frame.by_idle)
    if frame.confirmed:
        period = marks.best_multiple(Period(frame.period, marks.evidence(frame.period))).slots
        if period != frame.period and (finer := _map_cells(marks, first, period, frame.by_idle)):
            return replace(finer, waits=np.minimum(finer.waits, np.resize(frame.waits, period)), fresh=True)
        if frame.waits.all() and (other := find_slotframe(symbols, first)):
            return other
        again = _map_cells(marks, first, period, frame.by_idle, need_free=False)
        return None if frame.used.all() else replace(again or frame, waits=frame.waits, used=frame.used, fresh=False)
    if found := _turned(earlier, marks, first) or find_slotframe(symbols, first):
        return found
    on_trial = len(symbols) < max(_TRIAL_PERIODS * frame.period, _TRIAL_SLOTS)
    return frame if on_trial else None


def _map_cells(marks: Marks, first: int, period: int, by_idle: bool, need_free: bool = True) -> Slotframe | None:
    cells = (marks.slots + first % period) % period
    order = np.argsort(cells, kind="stable")  # each cell's listens, in order of time
    listens, hits = np.bincount(cells, minlength=period), np.bincount(cells, marks.used, period)
    used = hits > 0
    if not used.any() or (need_free and not _leaves_room(used, listens, marks.used.mean())):
        return None
    places = np.flatnonzero(marks.used[order])
    owners = cells[order][places]
    gaps = np.diff(places)[owners[1:] == owners[:-1]]
    last_hit = np.zeros(period, np.int64)
    last_hit[owners] = places
    quiet = np.where(used, listens.cumsum() - 1 - last_hit, listens)

    # The chance of a packet in a used cell, not counting the one that revealed it. Fades make runs of quiet listens
    # longer than that chance would, which the spread of the gaps shows.
    load = (hits[used].sum() - used.sum() + 0.5) / (listens[used].sum() - used.sum() + 1)
    steady = min(load, 2 * (gaps.sum() + 1) / (gaps @ (gaps + 1) + 2), _MOST_RELIABLE)
    needed, patience = (math.ceil(math.log(risk) / math.log1p(-steady)) for risk in (_OVERLOOKED, _WRONGLY_GIVEN_BACK))
    patience = max(patience, 2 * int(gaps.max(initial=0)))
    waits = np.maximum(np.where(used, patience, needed) - quiet, 0)
    return Slotframe(waits, used & (waits > 0), needed, patience, by_idle, float(load) if by_idle else 1.0)


def _leaves_room(used: np.ndarray, listens: np.ndarray, rate: float) -> bool:
    """Whether clearly fewer cells were heard in use than if the packets fell anywhere."""
    chances = 1 - (1 - rate) ** listens
    return bool(chances.sum() - used.sum() > 0.5 + _CLEARLY * math.sqrt(chances @ (1 - chances)))


def _turned(earlier: Slotframe, marks: Marks, first: int) -> Slotframe | None:
    """The old slotframe at a new phase, if just one phase fits the packets heard since."""
    period = earlier.period
    cells = (marks.slots + first % period) % period
    heard = np.bincount(cells, marks.used, period) > 0
    fits = np.rint(np.fft.irfft(np.fft.rfft(heard) * np.fft.rfft(earlier.used).conj(), period))
    turn, needed = int(fits.argmax()), _ALIGNED * heard.sum()
    by_chance = heard.sum() * math.log(max(earlier.used.mean(), 1e-9)) + math.log(period)
    if marks.length < period or np.count_nonzero(fits >= needed) != 1 or by_chance > -CONVINCING / 2:
        return None
    used = np.roll(earlier.used, turn) | heard
    return replace(earlier, waits=np.where(used, earlier.patience, np.roll(earlier.waits, turn)), used=used, fresh=True)
