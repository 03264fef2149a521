"""802.15.4 in pcap or pcapng, bare or wrapped."""

from crmac.base.errors import InputError
from crmac.traces.formats import BY_MAGIC
from crmac.traces.formats.foreign import is_cellular
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wpan.reading import read_frames
from crmac.traces.wrappers import CARRIERS, WPAN_TYPES, link_types, unwrapped_frames

ORDER = BY_MAGIC


def recognises(source: Source) -> bool:
    """Among other traffic, the first such frame may come late."""
    kinds = link_types(source)
    return bool(kinds & WPAN_TYPES or (kinds & CARRIERS and not is_cellular(source)))


def read(source: Source, options: ReadOptions) -> Trace:
    numbered = enumerate(unwrapped_frames(source), 1)
    if not (frames := [frame._replace(number=number) for number, frame in numbered if frame.link_type in WPAN_TYPES]):
        raise InputError(
            f"is a capture of link type {min(link_types(source))}, with no 802.11, 802.15.4 or Bluetooth LE in it; "
            "capture in monitor mode, or with an 802.15.4 sniffer"
        )
    return read_frames(frames, options, "802.15.4 capture")
