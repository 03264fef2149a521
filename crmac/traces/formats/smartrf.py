"""The `.psd` of TI's SmartRF Packet Sniffer: no header, and a record of 151 bytes for each frame."""

import struct

from crmac.traces.capture import Frame
from crmac.traces.formats import BY_MAGIC
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wpan.reading import read_frames
from crmac.traces.wrappers import WPAN_WITH_STATUS

ORDER = BY_MAGIC
_RECORD = struct.Struct("<BIQHB135s")  # flags, number, time, the length of the next two, the frame's, and the frame
_BLUETOOTH_RECORD = struct.Struct("<BIQHB255s")  # of a CC2540
_TICKS = 32e6  # a second
_FLAGS, _LONGEST = 0x1F, 127
_SAMPLE = 20  # records


def recognises(source: Source) -> bool:
    return _has_records(source, _RECORD)


def holds_bluetooth(source: Source) -> bool:
    return _has_records(source, _BLUETOOTH_RECORD)


def _has_records(source: Source, record: struct.Struct) -> bool:
    head = source.head[: min(len(source.head) // record.size, _SAMPLE) * record.size]
    sound = [_is_sound(flags, size, length) for flags, _, _, size, length, _ in record.iter_unpack(head)]
    return sum(sound) > len(sound) / 2


def read(source: Source, options: ReadOptions) -> Trace:
    frames, rest, unsound = [], b"", 0
    for chunk in source.chunks():
        rest += chunk
        whole = len(rest) - len(rest) % _RECORD.size
        for flags, _, ticks, size, length, data in _RECORD.iter_unpack(rest[:whole]):
            if _is_sound(flags, size, length):
                frames.append(Frame(WPAN_WITH_STATUS, data[:length], True, ticks / _TICKS))
            else:
                unsound += 1
        rest = rest[whole:]
    if rest or unsound:
        source.warnings.append(f"{unsound + bool(rest)} record(s) are cut short or damaged; what is whole was read")
    return read_frames(frames, options, "SmartRF capture")


def _is_sound(flags: int, size: int, length: int) -> bool:
    return flags <= _FLAGS and 3 <= length <= _LONGEST and size == length + 1
