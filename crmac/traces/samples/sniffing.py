"""Recorded samples to a pcap, by the 802.15.4 receiver under GNU Radio's Python."""

import bisect
import json
import struct
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from crmac.base.errors import CrmacError, InputError
from crmac.base.shipped import shipped
from crmac.storage.documents import replacing
from crmac.traces.samples.recording import FORMATS, Recording, Segment

_PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 127, 195)  # 802.15.4 frames that end in their FCS
_USUAL_RATES = (4e6, 10e6, 8e6, 5e6, 20e6, 2e6, 16e6, 3.2e6, 2.4e6)
_TRIAL_SAMPLES = 4_000_000  # decoded under each other setting, when a recording shows no frame
_TRIAL_STEP_HZ = 500e3  # between the offsets that are tried: the receiver reaches half as far
_HALF_BAND = 1e6
_CHANNELS = {channel: 2405e6 + 5e6 * (channel - 11) for channel in range(11, 27)}
_PAUSE_SECONDS = 0.001  # of silence between two parts, so that no frame runs from one into the next
_SAME_SECONDS = 100e-6  # within which equal frames are one, heard by two antennas


class Part(NamedTuple):
    """One antenna's samples of one segment. `offset` is the channel's frequency less the recording's centre."""

    recording: Recording
    segment: Segment
    antenna: int
    offset: float


def parts_of(recording: Recording, channel: int | None, offset: float | None, warnings: list[str]) -> list[Part]:
    """Without a `channel` or an `offset`, it is the channel nearest to each segment's centre, or else that centre."""
    if channel is not None and offset is not None:
        raise InputError("--channel and --offset say the same; give one of them")
    if channel is not None and all(each.centre is None for each in recording.segments):
        raise InputError("--channel: needs the recording's frequency, which only SigMF states; give --offset instead")
    reach, parts, chosen = max(recording.rate / 2 - _HALF_BAND, 0), [], list[int | None]()
    if offset is not None and not abs(offset) <= reach:
        raise InputError(f"--offset: {offset:g} Hz is outside this recording; give at most {reach:g} either way")
    for segment in recording.segments:
        within = (
            {k: hertz - segment.centre for k, hertz in _CHANNELS.items() if segment.centre} if offset is None else {}
        )
        within = {k: away for k, away in within.items() if abs(away) <= reach and channel in (None, k)}
        nearest = min(within, key=lambda k: abs(within[k]), default=None)
        if nearest is not None or channel is None:
            away = (offset or 0.0) if nearest is None else within[nearest]
            chosen += [nearest] * (nearest is not None and nearest not in chosen)
            parts += [Part(recording, segment, antenna, away) for antenna in range(recording.antennas)]
    if not parts:
        centres = ", ".join(dict.fromkeys(f"{(each.centre or 0) / 1e6:g}" for each in recording.segments[:8]))
        raise InputError(f"--channel: {channel} is outside this recording, which is centred on {centres} MHz")
    if missing := len(recording.segments) - len(parts) // recording.antennas:
        warnings.append(f"{missing} capture(s) were tuned away from channel {channel}, and left out")
    if channel is None and (len(chosen) > 1 or any(part.offset for part in parts if chosen)):
        warnings.append(
            f"decoded channel {', '.join(map(str, chosen))}, as nearest to its centre; choose with --channel"
        )
    return parts


def sniff(python: str, parts: list[Part], out: Path, progress: Callable[[float], None]) -> int:
    """Returns the number of frames. `progress` is told the seconds of the recording that are done."""
    antennas = parts[0].recording.antennas
    heard = sorted(
        (part.segment.began + time, frame)
        for part, time, frame in _decode(python, parts, lambda done: progress(done / antennas))
    )
    latest: dict[bytes, float] = {}
    frames = 0
    if not heard:
        raise InputError(f"{parts[0].recording.path}: {_why_nothing(python, parts[0])}")
    with replacing(out) as file:
        file.write(_PCAP_HEADER)
        for time, frame in heard:
            if antennas == 1 or time - latest.get(frame, -1.0) > _SAME_SECONDS:
                file.write(struct.pack("<IIII", *divmod(round(1e6 * time), 1_000_000), len(frame), len(frame)) + frame)
                frames, latest[frame] = frames + 1, time
    return frames


def _why_nothing(python: str, part: Part) -> str:
    given = replace(part.recording, segments=(part.segment,))

    def trial(offset: float = part.offset, **changes: object) -> Part:
        other = replace(given, **changes).after_zeros(_TRIAL_SAMPLES)  # type: ignore[arg-type]
        return Part(other, other.segments[0], 0, offset)

    steps = int(max(given.rate / 2 - _HALF_BAND, 0) / _TRIAL_STEP_HZ)
    offsets = sorted((step * _TRIAL_STEP_HZ for step in range(-steps, steps + 1)), key=abs)[:41]
    at_this_rate = [trial(swapped=not given.swapped), *(trial(format=each) for each in FORMATS if each != given.format)]
    at_this_rate += [trial(offset) for offset in offsets if offset != part.offset]
    read_as = f"shows no 802.15.4 frame as {given.format} at {given.rate:g} samples a second"
    for trials in (at_this_rate, *([trial(0.0, rate=rate)] for rate in _USUAL_RATES if rate != given.rate)):
        for found, _, _ in _decode(python, trials, lambda _: None):
            other = found.recording
            if other.swapped != given.swapped:
                return f"{read_as}, but does with I and Q swapped; {'add' if other.swapped else 'leave out'} --swap"
            offset = f" --offset {found.offset:g}" * (found.offset != part.offset)
            return f"{read_as}, but does with --rate {other.rate:g} --format {other.format}{offset}"
    return (
        f"{read_as}; check the rate (--rate), the format (--format), how far the channel is from the recording's "
        "centre (--offset), and that the gain was high enough"
    )


def _decode(
    python: str, parts: Sequence[Part], progress: Callable[[float], None]
) -> Iterator[tuple[Part, float, bytes]]:
    """Each frame, with its time within its part. All parts, which have one rate, go through one receiver in turn."""
    rate = parts[0].recording.rate
    lengths = [part.recording.samples_in(part.segment) + round(_PAUSE_SECONDS * rate) for part in parts]
    starts = (np.cumsum([0, *lengths[:-1]]) / rate).tolist()
    command = [python, str(shipped("flowgraphs") / "sniff.py"), f"--rate={rate}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        failures: list[OSError] = []
        threading.Thread(target=_feed, args=(parts, process.stdin, failures), daemon=True).start()
        try:
            for line in (json.loads(line) for line in process.stdout if line.startswith(b"{")):
                if "frame" in line:
                    at = max(bisect.bisect(starts, line["time"] + _PAUSE_SECONDS / 2) - 1, 0)
                    yield parts[at], max(line["time"] - starts[at], 0.0), bytes.fromhex(line["frame"])
                elif "done" in line:
                    progress(line["done"])
            if process.wait():
                raise CrmacError(f"the receiver ended with status {process.returncode}")
            if failures:
                raise InputError(f"{parts[0].recording.path}: cannot be read ({failures[0].strerror}); check the disk")
        finally:
            process.kill()
            with suppress(OSError):
                process.stdin.close()


def _feed(parts: Sequence[Part], pipe: IO[bytes], failures: list[OSError]) -> None:
    with suppress(OSError, ValueError), pipe, np.errstate(all="ignore"):  # the pipe closes once an answer is found
        try:
            for recording, segment, antenna, offset in parts:
                turning, done = np.empty(0, np.complex64), 0
                for samples in recording.read(segment, antenna):
                    if offset:
                        turn = -2j * np.pi * offset / recording.rate
                        turning = turning if done else np.exp(turn * np.arange(len(samples))).astype(np.complex64)
                        samples = samples * turning[: len(samples)] * np.complex64(np.exp(turn * done))
                    pipe.write(samples.data)
                    done += len(samples)
                pipe.write(bytes(8 * round(_PAUSE_SECONDS * recording.rate)))
        except OSError as error:
            failures.append(error)
