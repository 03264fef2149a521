"""`ping` from Linux, BSD, macOS, BusyBox, RIOT and OpenThread, which numbers its requests, in any language."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.console import unprefixed
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import Choice, choose_link
from crmac.traces.sequence import unwrap
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace, as_numpy, check_gap, check_size

ORDER = BY_WORDS
_NUMBER = re.compile(r"(?:icmp_[sr]eq|\bseq)[= ](\d{1,10})\b")
_REPLY = re.compile(r"\b(ttl|hlim|time)=|bytes from")  # translations keep `ttl=`
_ROUND_TRIP = re.compile(r"[=<](\d{1,9}(?:\.\d+)?) ?ms")
_ERROR = re.compile("bad checksum|unreachable|exceeded|redirect|prohibited|filtered")
_SUMMARY = re.compile(r"(?<![\d.])(\d{1,12})[^\d,、，]*[,、，]\D*(\d{1,12})")  # noqa: RUF001
_TRANSMITTED = re.compile(r"(\d{1,12}) packets transmitted\D*(\d{1,12})")
_DURATION = re.compile(r" (\d{1,12})ms$")
_BANNER = re.compile(r"\bping6? ?[( ].*(\d\(\d+\) |data bytes|=40\+8)")
_SIGNS = re.compile(r"icmp_[sr]eq[= ]\d|bytes from .*seq=|packets transmitted|" + _BANNER.pattern)
_NOBODY = -1  # in place of a responder
_OWN_HOST_MS = 0.3  # no radio answers so soon


def recognises(source: Source) -> bool:
    return any(_SIGNS.search(line[:300].lower()) for line in source.head_lines()[:50])


@dataclass
class _Run:
    """One invocation of ping. Errors and time-outs are numbered too, and show losses at either end."""

    has_banner: bool = False
    first: int = 1  # iputils and OpenThread count from 1, the others from 0
    numbers: array = field(default_factory=lambda: array("q"))
    responders: array = field(default_factory=lambda: array("q"))
    round_trips: array = field(default_factory=lambda: array("d"))  # ms; NaN where there is none
    stamps: list[tuple[int, float]] = field(default_factory=list)  # a number and its console's time, of two replies
    summary: tuple[int, int] | None = None  # sent and received
    duration_ms: int | None = None

    def outcomes(self, responder: int | None, remarks: list[str]) -> np.ndarray:
        """Of one responder, or else of any."""
        transmitted, received = self.summary or (0, 0)
        if not self.numbers:
            check_gap(transmitted, "the summary")
            if received:
                raise InputError("is ping's summary without its replies; run ping without -q or -f")
            return np.full(transmitted, NACK, np.int8)
        numbers = as_numpy(self.numbers)
        replied = as_numpy(self.responders) != _NOBODY
        # An excerpt from the middle of a log says nothing about what came before it.
        from_start = self.has_banner or numbers[0] <= 1 or 0 < received <= replied.sum()
        unwrapped = unwrap(numbers, 65_536 if numbers.max() < 65_536 else None, reordering=30_000)
        unwrapped.positions -= unwrapped.positions.min()
        span = int(unwrapped.positions.max()) + 1
        before = max(int(numbers[0] - unwrapped.positions[0]) - self.first, 0) if from_start else 0
        if span <= transmitted < before + span:  # the numbers run on from an earlier command
            before = 0
        check_gap(before, "before the first reply")
        total = max(before + span, transmitted if from_start else 0)
        check_gap(total - before - span, "after the last reply")
        chosen = replied if responder is None else as_numpy(self.responders) == responder
        unwrapped.positions = unwrapped.positions[chosen] + before
        unwrapped.events["lost at the end, by the summary"] = total - before - span
        outcomes = unwrapped.outcomes(total)
        remarks.append(unwrapped.remarks())
        return outcomes

    def interval_ms(self) -> float | None:
        if self.duration_ms and self.summary and self.summary[0] > 1:
            return self.duration_ms / (self.summary[0] - 1)
        if len(self.stamps) < 2 or self.stamps[0][1] >= self.stamps[1][1]:
            return None
        (first, began), (last, ended) = self.stamps
        requests = unwrap(as_numpy(self.numbers)[first : last + 1], None, reordering=30_000).positions[-1]
        return 1e3 * (ended - began) / int(requests) if requests > 0 else None

    def has_several_responders(self) -> bool:
        answers = {pair for pair in zip(self.numbers, self.responders, strict=True) if pair[1] != _NOBODY}
        return len(answers) > len({number for number, _ in answers})


def read(source: Source, options: ReadOptions) -> Trace:
    addresses: dict[str, int] = {}
    runs = _runs(source, addresses)
    choice = None
    if len(addresses) > 1 and (options.link or any(run.has_several_responders() for run in runs)):
        choice = _choose_responder(runs, addresses, options.link)
    if choice and not options.link:
        source.warnings.append(f"several hosts answer, as to a multicast; {choice.words} was read. Choose with --link")
    responder = addresses[choice.name] if choice else None
    remarks: list[str] = []
    parts, total = [], 0
    for run in runs:
        parts.append(run.outcomes(responder, remarks))
        check_size(total := total + len(parts[-1]))
        source.warnings += [] if choice else disagreement(parts[-1], run.summary)
    if not total:
        raise InputError("is ping output with no reply and no summary; let ping finish, or run it with -O")
    how = "ping output; a request without a reply is a loss" + "".join(remarks[:3])
    details = _times(max(runs, key=lambda run: len(run.numbers))) | (choice.details() if choice else {})
    return Trace.of(np.concatenate(parts), "ping", how, **details)


def _runs(source: Source, addresses: dict[str, int]) -> list[_Run]:
    runs, closing = [_Run()], False
    for _, line in source.lines():
        stamp, text = unprefixed(line[:400].lower())
        run = runs[-1]
        if found := _NUMBER.search(text):
            _add_line(run, found, text, stamp, addresses)
        elif found := _TRANSMITTED.search(text) or (_SUMMARY.search(text) if closing else None):
            run.summary = int(found[1]), int(found[2])
            run.first = 0 if "packets received" in text and "packet loss =" not in text else run.first
            run.duration_ms = int(took[1]) if (took := _DURATION.search(text)) else None
            runs.append(_Run())
        elif _BANNER.search(text):  # BSD's and BusyBox's is "PING host (address): 56 data bytes"
            runs.append(_Run(has_banner=True, first=0 if re.search(r"\): \d+ data bytes|ping6\(", text) else 1))
        closing = text.endswith("---") if text else closing
    return runs


def _add_line(run: _Run, number: re.Match[str], text: str, stamp: float | None, addresses: dict[str, int]) -> None:
    responder = _NOBODY
    if _REPLY.search(text) and not _ERROR.search(text):
        address = text[: number.start()].rstrip(" :,").rpartition(" ")[2].strip("()").partition("%")[0]
        responder = addresses.setdefault(address, len(addresses))
    if stamp is not None and responder != _NOBODY:
        run.stamps[1:] = [(len(run.numbers), stamp)]
    run.numbers.append(int(number[1]))
    run.responders.append(responder)
    run.round_trips.append(float(took[1]) if (took := _ROUND_TRIP.search(text, number.end())) else np.nan)
    if "icmp_" not in text or "request timeout" in text:
        run.first = 0


def _choose_responder(runs: list[_Run], addresses: dict[str, int], wanted: str | None) -> Choice:
    """A host answers its own multicast, and that crosses no air."""
    responders = np.concatenate([as_numpy(run.responders) for run in runs])
    is_local = np.concatenate([as_numpy(run.round_trips) for run in runs]) < _OWN_HOST_MS
    counts = {name: int(np.sum(responders == at)) for name, at in addresses.items()}
    remote = {name: count for name, count in counts.items() if is_local[responders == addresses[name]].mean() < 0.5}
    return choose_link(counts if wanted else remote or counts, wanted)


def _times(run: _Run) -> dict[str, float]:
    """A loss is known only once nearly every reply would have come."""
    round_trips = as_numpy(run.round_trips)
    if not (interval := run.interval_ms()) or np.isnan(round_trips).all():
        return {}
    return {"slot_ms": round(interval, 3), "feedback_ms": round(float(np.nanpercentile(round_trips, 99)), 3)}


def disagreement(outcomes: np.ndarray, summary: tuple[int, int] | None) -> list[str]:
    counted = len(outcomes), int(np.count_nonzero(outcomes == ACK))
    if summary in (None, counted):
        return []
    return ["its lines show {} sent and {} answered, but its summary {} and {}".format(*counted, *summary or ())]
