"""Schedules that are laid over the main one, each with its own period: those of beacons, of broadcasts, or of neither.

A period is scored by how much better its cells predict each next frame than chance does.
"""

import numpy as np

from crmac.base.compiled import kernel
from crmac.learning.fitted import NO_OVERLAYS, Overlay, Overlays, Sightings
from crmac.learning.period import CONVINCING, Marks
from crmac.model.hearing import ACK, BEACON_SYMBOL, FRAME_KINDS, IDLE_SYMBOL, NACK, UNHEARD
from crmac.model.schedule import MAX_LAYERS, MAX_PERIOD, UNICAST, Schedule

_REMEMBERED = 300  # frames of a kind: a cell that holds a hundredth of them is then seldom forgotten
_MOST_FRAMES = 2000  # that a search for a period looks at
_SURE = 12.0  # log Bayes factor: the log of the number of periods tried, and odds of 40 to 1 on top
_NEW_CELLS = (1.0, 16.0)  # the prior's weight on a cell not seen yet, in frames: for few cells, and for many
_WIDEST = 0.25  # of the slots: a layer that covers more explains too little
_AROUND = 500  # slots each way, over which the share that were listened to is taken


def unlabelled_overlays(marks: Marks, first: int) -> tuple[Overlay, ...]:
    """Among frames that do not say their kind: those that the busiest period leaves scattered may have another."""
    main = marks.best_period if marks.length and 0 < marks.used.sum() < len(marks.used) / 2 else None
    if not main or main.evidence <= CONVINCING:
        return ()
    numbers = first % 2**62 + marks.slots[marks.used > 0]
    counts = np.bincount(numbers % main.slots, minlength=main.slots)
    scattered = np.quantile(counts, 0.5)  # in the cells that only other schedules fall on
    rest = numbers[counts[numbers % main.slots] <= scattered + 4 * np.sqrt(scattered + 0.25)]
    return _peel(rest[-_MOST_FRAMES:], UNICAST, MAX_LAYERS // 2, main.slots)


def follow_overlays(
    earlier: Overlays, unlabelled: tuple[Overlay, ...], symbols: np.ndarray, first: int, reserved: tuple[Schedule, ...]
) -> Overlays:
    """`symbols` begin at slot number `first`. Labelled frames are few, so those from before are remembered too."""
    if earlier is NO_OVERLAYS and not unlabelled and symbols.max(initial=0) < BEACON_SYMBOL:
        return NO_OVERLAYS
    layers, sightings, news = list(unlabelled), [], max(earlier.end - first, 0)
    for kind, before in enumerate(earlier.sightings, 1):
        at = news + np.flatnonzero(symbols[news:] == BEACON_SYMBOL + kind - 1)[-_REMEMBERED:]
        numbers = np.append(before.numbers, first % 2**62 + at)[-_REMEMBERED:]
        weights = np.append(before.weights, [_stands_for(symbols, each) for each in at])[-_REMEMBERED:]
        sightings.append(Sightings(numbers, weights))
        if len(at):
            layers += _peel(numbers[~_covered(numbers, reserved)], kind, MAX_LAYERS // 2 // len(FRAME_KINDS), 0)
        else:
            layers += [layer for layer in earlier.layers if layer.kind == kind]
    if not layers and not any(len(each.numbers) for each in sightings):
        return NO_OVERLAYS
    strays = tuple(_strays(each, kind, layers, reserved) for kind, each in enumerate(sightings, 1))
    return Overlays(tuple(layers), tuple(sightings), strays, first + len(symbols))


def masked(symbols: np.ndarray, first: int, layers: tuple[Overlay, ...]) -> np.ndarray:
    """What is left for the main schedule to explain."""
    for layer in layers:
        symbols = np.where(layer.cells.is_active(first, len(symbols)), np.uint8(UNHEARD), symbols)
    return symbols


def _stands_for(symbols: np.ndarray, at: int) -> float:
    """A frame that was heard while the secondary used most slots stands for many that were not."""
    near = symbols[max(at - _AROUND, 0) : at + _AROUND]
    return len(near) / max(
        int(np.count_nonzero((near >= IDLE_SYMBOL) | (near == ACK) | (near == NACK) | (near == UNHEARD))), 1
    )


def _strays(seen: Sightings, kind: int, layers: list[Overlay], reserved: tuple[Schedule, ...]) -> float:
    """The frames that nothing but themselves foretold. Their share is Good and Turing's chance of a new cell."""
    foretold = _covered(seen.numbers, (*reserved, *(layer.cells for layer in layers if layer.kind != kind)))
    for period in (layer.cells.period for layer in layers if layer.kind == kind):
        foretold |= np.bincount(seen.numbers % period, minlength=period)[seen.numbers % period] > 1
    # Who declares a cell vouches for it, so the one count that stands for the frames not yet seen is left out.
    unseen = float(not _covered(seen.numbers, reserved).all())
    # A cell that is missed now stays hidden under the bursts, so go by the chance that any is, if all are used alike.
    if cells := sum(len(layer.cells.active) for layer in layers if layer.kind == kind):
        unseen = max(unseen, len(seen.numbers) * min(cells * np.exp(-len(seen.numbers) / cells), 1.0))
    return min(float(seen.weights[~foretold].sum()) + unseen, float(seen.weights.sum()) + 1)


def _covered(numbers: np.ndarray, schedules: tuple[Schedule, ...]) -> np.ndarray:
    covered = np.zeros(len(numbers), bool)
    for schedule in schedules:
        covered |= np.isin(numbers % schedule.period, schedule.active)
    return covered


def _peel(numbers: np.ndarray, kind: int, most: int, main: int) -> tuple[Overlay, ...]:
    """The best period takes the cells that it has seen twice, and the next best is asked about the rest."""
    scores = np.full(MAX_PERIOD + 1, -np.inf)
    _score_periods(numbers, scores, np.zeros(MAX_PERIOD, np.int64))
    if main:  # those that share its cells would only repeat it
        scores[[period for period in range(1, MAX_PERIOD + 1) if period % main == 0 or main % period == 0]] = -np.inf
    period = int(scores.argmax())
    counts = np.bincount(numbers % max(period, 1), minlength=period)
    if not most or scores[period] < _SURE or np.count_nonzero(counts > 1) > _WIDEST * period:
        return ()
    others = _peel(numbers[counts[numbers % period] == 1], kind, most - 1, main)
    # A cell seen once is kept clear as well, unless another layer explains its frame.
    own = numbers[(counts[numbers % period] > 1) | ~_covered(numbers, tuple(layer.cells for layer in others))]
    return Overlay(kind, Schedule(period, tuple(np.unique(own % period).tolist()))), *others


@kernel
def _score_periods(numbers: np.ndarray, scores: np.ndarray, counts: np.ndarray) -> None:
    """Log Bayes factors against frames that fall anywhere, where a cell is as likely as it has been so far."""
    for period in range(2, len(scores) if len(numbers) > 2 else 0):
        for weight in _NEW_CELLS:
            counts[:period] = 0
            total, product = 0.0, 1.0
            for seen in range(len(numbers)):
                cell = numbers[seen] % period
                product *= (counts[cell] * period + weight) / (seen + weight)
                counts[cell] += 1
                if seen % 32 == 31:
                    total, product = total + np.log(product), 1.0
            scores[period] = max(scores[period], total + np.log(product))
