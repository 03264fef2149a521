"""Recorded samples to a pcap, by the 802.15.4 receiver under GNU Radio's Python."""

import json
import struct
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from crmac.files.shipped import shipped
from crmac.files.stored import replacing
from crmac.model.errors import CrmacError, InputError
from crmac.radio.samples import SAMPLE_BYTES, Recording

_PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 127, 195)  # 802.15.4 frames that end in their FCS
_USUAL_RATES = (4e6, 10e6, 8e6, 5e6, 20e6, 2e6, 16e6)
_TRIAL_SAMPLES = 4_000_000  # decoded under each other setting, when a recording shows no frame
_HALF_BAND = 1e6


def sniff(python: str, recording: Recording, channel: int | None, out: Path, progress: Callable[[float], None]) -> int:
    """Returns the number of frames. `progress` is told the seconds of the recording that are done."""
    offset, frames = _offset(recording, channel), 0
    with replacing(out) as file:
        file.write(_PCAP_HEADER)
        for line in _decode(python, recording, offset, recording.samples):
            if "frame" in line:
                frame, microseconds = (
                    bytes.fromhex(line["frame"]),
                    round(1e6 * (recording.began + max(line["time"], 0))),
                )
                file.write(struct.pack("<IIII", *divmod(microseconds, 1_000_000), len(frame), len(frame)) + frame)
                frames += 1
            elif "done" in line:
                progress(line["done"])
        if not frames:
            raise InputError(f"{recording.path}: {_why_nothing(python, recording, offset)}")
    return frames


def _offset(recording: Recording, channel: int | None) -> float:
    if channel is None:
        return 0.0
    if recording.centre is None:
        raise InputError("--channel: needs the recording's frequency, which only SigMF states; leave it out")
    offset = 2405e6 + 5e6 * (channel - 11) - recording.centre
    if abs(offset) + _HALF_BAND > recording.rate / 2:
        raise InputError(
            f"--channel: {channel} is outside this recording, which is centred on {recording.centre / 1e6:g} MHz"
        )
    return offset


def _why_nothing(python: str, recording: Recording, offset: float) -> str:
    others = [replace(recording, format=format) for format in SAMPLE_BYTES] + [
        replace(recording, rate=r) for r in _USUAL_RATES
    ]
    read_as = f"shows no 802.15.4 frame as {recording.format} at {recording.rate:g} samples a second"
    for other in others:
        if other != recording and any(
            "frame" in line for line in _decode(python, other, offset, min(other.samples, _TRIAL_SAMPLES))
        ):
            return f"{read_as}, but does with --rate {other.rate:g} --format {other.format}"
    return f"{read_as}; check --rate and --format, and that it was tuned to the channel"


def _decode(python: str, recording: Recording, offset: float, samples: int) -> Iterator[dict[str, Any]]:
    flags = [f"--rate={recording.rate}", f"--format={recording.format}", f"--samples={samples}", f"--offset={offset}"]
    command = [python, str(shipped("flowgraphs") / "sniff.py"), str(recording.path.resolve()), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            yield from (json.loads(line) for line in process.stdout if line.startswith("{"))
            if process.wait():
                raise CrmacError(f"the receiver ended with status {process.returncode}")
        finally:
            process.kill()
