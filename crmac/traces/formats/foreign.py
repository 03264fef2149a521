"""Files that people bring and that are no trace: each is named, with what to bring instead."""

import io
import re

from crmac.base.errors import InputError
from crmac.traces.capture import frames
from crmac.traces.formats import BY_ELIMINATION, smartrf
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wrappers import link_types

ORDER = BY_ELIMINATION
_USER_LINK_TYPES = range(147, 163)
# srsRAN's own framing: the kind of radio, the direction, the kind of RNTI, and then the RNTI's tag.
_MAC_CONTEXT = re.compile(rb"[\x01\x02][\x00\x01][\x00-\x0a]\x02")
_UNPACK = "unpack it, or pack it with gzip"
_HCI_LINK_TYPES = {187, 201, 254}
_LINK_LAYER = "bring a link-layer sniffer's capture, as a pcap"
_HCI = f"a Bluetooth HCI log, which holds no acknowledgement from the air; {_LINK_LAYER}"
_BINARY = {
    b"btsnoop\0": _HCI,
    b"PK\x03\x04": f"a zip archive; {_UNPACK}",
    b"BZh": f"bzip2 data; {_UNPACK}",
    b"\xfd7zX": f"xz data; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"zstd data; {_UNPACK}",
    b"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    b"\xd0\xcf\x11\xe0": "an old Office file; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; save the feedback as .npy or CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"\x80\x04\x95": "a Python pickle, which could run code; save it as .npy or CSV",
    b"\x80\x05\x95": "a Python pickle, which could run code; save it as .npy or CSV",
    b"%PDF": "a PDF; give the data behind it",
    b"\x89PNG": "a picture; give the data behind it",
    b"\xff\xd8\xff": "a picture; give the data behind it",
}
_TEXT = {
    r"^\W*no\.\W+time\W+source\W+destination\W+protocol": "Wireshark's packet list; bring the capture itself",
    r"^\s*<(!doctype html|html|\?xml)": "a web page or XML; bring a log or a table with a row for each packet",
    r"^version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
    r'"core:datatype"': "SigMF metadata; turn the samples into a capture with crmac sniff",
    r'"format": ?"crmac-(policy|state|bank)"': "one of crmac's policy or state files; bring a recording or a journal",
    r"^(channels|objective):": "a scenario; give it to --config, with a recording as the trace",
}


def recognises(source: Source) -> bool:
    return _what(source) is not None


def read(source: Source, options: ReadOptions) -> Trace:
    raise InputError(f"is {_what(source)}")


def is_cellular(source: Source) -> bool:
    first = next(frames(Source(io.BytesIO(source.head))))
    is_framed = first.link_type in _USER_LINK_TYPES and _MAC_CONTEXT.match(first.data)
    return bool(is_framed or re.search(rb"mac-(lte|nr)", source.head))


def _what(source: Source) -> str | None:
    if kinds := link_types(source):
        if is_cellular(source):
            return (
                "a MAC-LTE or MAC-NR capture, which leaves out failed blocks; bring the stack's PHY log, at level info"
            )
        if kinds & _HCI_LINK_TYPES:
            return _HCI
        if private := kinds & set(_USER_LINK_TYPES):
            return (
                f"a capture of link type {min(private)}, which is for private use, so its header is the sniffer's own; "
                "have the sniffer write 802.11 or 802.15.4 (link type 195, 230 or 283)"
            )
        return f"a capture of link type {min(kinds)}, not 802.11, 802.15.4 or Bluetooth LE; capture in monitor mode"
    lines = [line[:1000].lower() for line in source.head_lines()[:20]]
    if named := next((what for magic, what in _BINARY.items() if source.head.startswith(magic)), None):
        return named
    if smartrf.holds_bluetooth(source):
        return f"a SmartRF capture of Bluetooth LE, which crmac does not read; {_LINK_LAYER}"
    if any("\0" in line for line in lines):
        return "binary data in no format that crmac knows; give text, a log or a capture, or samples to crmac sniff"
    return next((what for sign, what in _TEXT.items() if any(re.search(sign, line) for line in lines)), None)
