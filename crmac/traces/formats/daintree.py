"""Daintree's `.dcf`: a frame a line, as its number, time, length, bytes, LQI, whether it is good, power and channel."""

import re

from crmac.base.errors import InputError
from crmac.traces import tokens
from crmac.traces.capture import Frame
from crmac.traces.formats import BY_WORDS
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wpan.reading import read_frames
from crmac.traces.wrappers import WPAN

ORDER = BY_WORDS
_LINE = re.compile(r"\d+ (\d{1,12}(?:[.,]\d+)?) (\d{1,4}) ((?:[0-9a-f]{2}){3,})(?: \S+ (\d) \S+ (\d{1,4}))?(?: .*)?")


def recognises(source: Source) -> bool:
    lines = [_plain(line) for line in source.head_lines()[:10]]
    return any(line.startswith("#format=") for line in lines) and any(map(_LINE.fullmatch, lines))


def read(source: Source, options: ReadOptions) -> Trace:
    frames, broken = [], 0
    for number, line in source.lines():
        if not (text := _plain(line)) or tokens.is_comment(text):
            continue
        if broken:
            raise InputError(f"line {broken}: is no frame of a Daintree file; mend or remove it")
        if (found := _LINE.fullmatch(text)) and len(found[3]) == 2 * int(found[2]):
            if found[4] != "0":  # the last two bytes only stand for the FCS, which the sniffer has checked
                time, channel = float(found[1].replace(",", ".")), int(found[5]) if found[5] else None
                frames.append(Frame(WPAN, bytes.fromhex(found[3])[:-2], True, time, channel=channel))
        elif frames or text[0].isdigit():
            broken = number
    if broken:
        source.warnings.append(f"line {broken}, the last, is cut short and was left out")
    return read_frames(frames, options, "Daintree capture")


def _plain(line: str) -> str:
    return " ".join(tokens.clean(line).split())
