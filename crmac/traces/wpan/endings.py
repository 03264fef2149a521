"""What a frame's last two bytes are. Sniffers disagree whatever their files say, so the whole capture decides."""

import binascii
import zlib
from collections import defaultdict
from collections.abc import Callable

from crmac.traces.capture import Frame
from crmac.traces.wpan import mac
from crmac.traces.wrappers import WPAN, WPAN_LONG_FCS, WPAN_WITH_FCS, WPAN_WITH_STATUS

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_SOME = 0.1  # of the frames have a valid FCS, where there is one: chance gives one in 65,536
_NEAR = 8  # frames, within which an acknowledgement is looked for
_INTACT = 0.8  # of the acknowledgements that are flagged bad still fit a frame, where the flag means nothing

# For each value of --fcs: whether a frame is good, by its body and its last two bytes.
IS_GOOD: dict[str, Callable[[bytes, bytes], bool]] = {
    "crc": lambda body, end: binascii.crc_hqx((body + end).translate(_MIRRORED), 0) == 0,
    "swapped": lambda body, end: IS_GOOD["crc"](body, end[::-1]),
    "status": lambda body, end: bool(end[-1] & 0x80),  # Texas Instruments' radios: the strength, and a bit for good
    "ignore": lambda body, end: True,
    "none": lambda body, end: True,
}
_WORDS = {
    "swapped": "FCS with its bytes swapped",
    "status": "TI's status bytes",
    "ignore": "no true FCS",
    "none": "no FCS",
}


def good_frames(frames: list[Frame], given: str | None, warnings: list[str]) -> tuple[list[Frame], str]:
    """Without their endings; and what those were taken for, in words. Each sniffer of a merged file has its own."""
    doubted: dict[int, list[bytes]] = defaultdict(list)
    for frame in frames:
        if frame.link_type == WPAN_WITH_FCS and frame.whole and len(frame.data) > 2:
            doubted[frame.interface].append(frame.data)
    endings = {interface: given or _decide(whole, warnings) for interface, whole in doubted.items()}
    good = []
    for frame in frames:
        data, ending = (
            frame.data,
            given or "status" if frame.link_type == WPAN_WITH_STATUS else endings.get(frame.interface),
        )
        if not frame.whole or len(data) <= 2 or ending == "none" or (frame.link_type == WPAN and not given):
            good.append(frame)
        elif frame.link_type == WPAN_LONG_FCS:
            if given == "ignore" or int.from_bytes(data[-4:], "little") in (0, zlib.crc32(data[:-4])):
                good.append(frame._replace(data=data[:-4]))
        elif IS_GOOD[ending or given or "crc"](data[:-2], data[-2:]):
            good.append(frame._replace(data=data[:-2]))
    words = "".join(f"; {_WORDS[each]}" for each in sorted(set(endings.values()) - {"crc"}))
    return good, words + f"; {len(frames) - len(good):,} damaged frame(s) left out" * (len(good) < len(frames))


def _decide(frames: list[bytes], warnings: list[str]) -> str:
    for ending in ("crc", "swapped"):
        if sum(IS_GOOD[ending](frame[:-2], frame[-2:]) for frame in frames) >= _SOME * len(frames):
            return ending
    acks = [frame for frame in frames if frame[0] & 7 == mac.ACK]
    if sum(map(_has_no_ending, acks)) > len(acks) / 2:
        return "none"
    flagged = [at for at, frame in enumerate(frames) if not frame[-1] & 0x80]
    if len(flagged) in (0, len(frames)):
        return "ignore"
    # Damage to so short a frame as an acknowledgement seldom leaves it fitting the frame before.
    fits = [_answers(frames[at], frames[max(at - _NEAR, 0) : at]) for at in flagged if frames[at][0] & 7 == mac.ACK]
    if len(fits) >= 3 and sum(fits) >= _INTACT * len(fits):
        warnings.append(
            "the frames end in no valid FCS, but in something like RSSI and LQI, so damaged ones cannot be told; "
            "if those are TI's status bytes, pass --fcs status, and if not, --fcs ignore"
        )
        return "ignore"
    warnings.append(
        f"the frames end in no valid FCS; that was taken for TI's status bytes, which call {len(flagged):,} of "
        f"{len(frames):,} bad. If it is RSSI and LQI, pass --fcs ignore, and if not, --fcs status"
    )
    return "status"


def _has_no_ending(ack: bytes) -> bool:
    """It would not hold its own header without its last two bytes, or those are the value of its time correction."""
    return mac.parse(ack[:-2]) is None or ack[-4:-2] == b"\x02\x0f"


def _answers(ack: bytes, earlier: list[bytes]) -> bool:
    header = mac.parse(ack[:-2])
    return header is not None and any(
        each and each.wants_ack and each.sequence == header.sequence for each in map(mac.parse, earlier)
    )
