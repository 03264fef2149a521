"""SigMF recordings: where the `sigmf` package says that their samples lie."""

import json
import re
import tarfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sigmf import error, sigmffile

from crmac.base.errors import InputError
from crmac.base.records import checked
from crmac.base.text import printable, read_text
from crmac.traces.samples.recording import Recording, Segment, format_named

_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_(le|be))?")
_MOST_METADATA = 64 << 20
_MOST_ANTENNAS = 64
_LATEST = 2**32 - 1e7  # seconds since 1970 that a pcap can hold
_UNSOUND = (error.SigMFError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def open_sigmf(path: Path) -> Recording:
    """From the metadata, the samples beside it, or an archive.

    The package's own opener is not used: it refuses samples with headers between them, and a byte-order mark.
    """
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
    except (*_UNSOUND, tarfile.TarError) as fault:
        cause = printable(fault, 120) + (" is missing" if isinstance(fault, KeyError) else "")
        raise InputError(f"{path}: is not sound SigMF ({cause}); mend it, or give the samples with --rate") from None


def _from_archive(path: Path) -> Recording:
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        name = next((name for name in members if name.endswith(".sigmf-meta")), "a .sigmf-meta file")
        file = archive.extractfile(members[name])
        data = members[name.removesuffix("meta") + "data"]
        assert file
        return _described(json.loads(file.read(_MOST_METADATA)), path, data.offset_data, data.size)


def _described(meta: dict[str, Any], path: Path, first_byte: int, size: int) -> Recording:
    about = meta["global"]
    if not (kind := _DATATYPE.fullmatch(about["core:datatype"])):
        raise InputError(
            f"{path}: holds {printable(about['core:datatype'])} samples; record complex ones, with I and Q"
        )
    order = ">" if kind[2] == "be" else "<"
    rate = checked(about.get("core:sample_rate", 0), "core:sample_rate", 0)
    antennas = checked(about.get("core:num_channels", 1), "core:num_channels", 1, _MOST_ANTENNAS, whole=True)
    file = sigmffile.SigMFFile(meta | {"captures": _from_the_first_sample(meta), "annotations": []})
    file.data_size_bytes = size
    segments = []
    centre = None
    began = 0.0
    for index, capture in enumerate(file.get_captures()):  # one that states no frequency or time goes on from the last
        first, end = (
            checked(each, "a capture's place", 0, whole=True) for each in file.get_capture_byte_boundaries(index)
        )
        centre = checked(capture["core:frequency"], "core:frequency") if "core:frequency" in capture else centre
        began = _seconds(capture["core:datetime"]) if "core:datetime" in capture else began
        segments.append(Segment(first_byte + min(first, end, size), first_byte + min(end, size), centre, began))
        began += (end - first) / file.get_sample_size() / antennas / (rate or 4e6)
    format = format_named(kind[0]) or f"{order}{kind[1][0]}{int(kind[1][1:]) // 8}"
    return Recording(path=path, rate=rate, format=format, segments=tuple(segments), antennas=antennas)


def _from_the_first_sample(meta: dict[str, Any]) -> list[dict[str, Any]]:
    """The captures. In a recording that is split, their starts may count from an earlier file's first sample."""
    captures = meta.get("captures") or [{}]
    starts = [checked(each.get("core:sample_start", 0), "core:sample_start", 0, whole=True) for each in captures]
    if starts != sorted(starts):
        raise ValueError("the captures are out of order")
    offset = meta["global"].get("core:offset", 0)
    earlier = offset if 0 < offset <= starts[0] else 0
    return [each | {"core:sample_start": start - earlier} for each, start in zip(captures, starts, strict=True)]


def _seconds(text: str) -> float:
    moment = datetime.fromisoformat(text)
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), 0), _LATEST)
