"""SigMF recordings, by the specification's core fields. The tests write theirs with the `sigmf` package."""

import json
import re
import tarfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from crmac.files.text import printable, read_text
from crmac.model.errors import InputError
from crmac.model.records import checked
from crmac.radio.samples import Recording, Segment, format_named

_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_(le|be))?")
_MOST_METADATA = 64 << 20
_MOST_ANTENNAS = 64
_LATEST = 2**32 - 1e7  # seconds since 1970 that a pcap can hold


def open_sigmf(path: Path) -> Recording:
    """From the metadata, the samples beside it, or an archive."""
    try:
        if path.suffix.lower() == ".sigmf":
            return _from_archive(path)
        meta = json.loads(read_text(path.with_suffix(".sigmf-meta"), _MOST_METADATA))
        named = meta["global"].get("core:dataset")
        if named and Path(named).name != named:
            raise ValueError("core:dataset should name a file in the same folder")
        data = path.with_name(named) if named else path.with_suffix(".sigmf-data")
        if not data.is_file():
            raise InputError(f"{data}: no such file; it holds the samples that {path.name} describes")
        return _described(meta, data, 0, data.stat().st_size)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        OverflowError,
        tarfile.TarError,
    ) as error:
        fault = printable(error, 120) + " is missing" * isinstance(error, KeyError)
        raise InputError(f"{path}: is not sound SigMF ({fault}); mend it, or give the samples with --rate") from None


def _from_archive(path: Path) -> Recording:
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        name = next((name for name in members if name.endswith(".sigmf-meta")), "a .sigmf-meta file")
        file, data = archive.extractfile(members[name]), members[name.removesuffix("meta") + "data"]
        assert file
        return _described(json.loads(file.read(_MOST_METADATA)), path, data.offset_data, data.offset_data + data.size)


def _described(meta: dict[str, Any], path: Path, first_byte: int, end_byte: int) -> Recording:
    about, captures = meta["global"], meta.get("captures") or [{}]
    if not (kind := _DATATYPE.fullmatch(about["core:datatype"])):
        raise InputError(
            f"{path}: holds {printable(about['core:datatype'])} samples; record complex ones, with I and Q"
        )
    order, size = ">" if kind[2] == "be" else "<", int(kind[1][1:]) // 8
    rate = checked(about.get("core:sample_rate", 0), "core:sample_rate", 0)
    antennas = checked(about.get("core:num_channels", 1), "core:num_channels", 1, _MOST_ANTENNAS, whole=True)
    recording = Recording(path, rate, format_named(kind[0]) or f"{order}{kind[1][0]}{size}", (), antennas)
    end_byte -= checked(about.get("core:trailing_bytes", 0), "core:trailing_bytes", 0, whole=True)

    starts = [checked(each.get("core:sample_start", 0), "core:sample_start", 0, whole=True) for each in captures]
    if starts != sorted(starts):
        raise ValueError("the captures are out of order")
    offset = about.get("core:offset", 0)  # the number of the file's first sample, in a recording that is split
    starts = [start - offset * (0 < offset <= starts[0]) for start in starts]
    segments, headers, centre, began = [], 0, None, 0.0
    for capture, start, following in zip(captures, starts, [*starts[1:], end_byte], strict=True):
        headers += checked(capture.get("core:header_bytes", 0), "core:header_bytes", 0, whole=True)
        first, end = (
            min(first_byte + headers + each * recording.sample_bytes, end_byte) for each in (start, following)
        )
        centre = checked(capture["core:frequency"], "core:frequency") if "core:frequency" in capture else centre
        began = _seconds(capture["core:datetime"]) if "core:datetime" in capture else began
        segments.append(Segment(first, end, centre, began))
        began += (following - start) / (rate or 4e6)
    return replace(recording, segments=tuple(segments))


def _seconds(text: str) -> float:
    moment = datetime.fromisoformat(text)
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 0), _LATEST)
