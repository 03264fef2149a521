"""802.11 captures.

An attempt is a Data or QoS Data frame to one station that asks for an acknowledgement, its FCS not bad. It is an ACK
if the very next frame is an ACK to its sender, or if its bit is set in the BlockAck that answers its aggregate.
Nothing comes between a frame and its ACK on one channel, so each channel of each sniffer is read by itself.
"""

from collections import Counter, defaultdict

import numpy as np

from crmac.model.errors import InputError
from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.traces.formats import BY_MAGIC
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wifi_headers import LINK_TYPES, mac_frames, megahertz
from crmac.traces.wrappers import link_types

ORDER = BY_MAGIC
_DATA, _QOS_DATA, _ACK, _BLOCK_ACK, _BLOCK_ACK_REQUEST = 0x08, 0x88, 0xD4, 0x94, 0x84  # frame control's first byte
_NO_ACK, _ON_REQUEST = 1, 3  # QoS acknowledgement policies
_BASIC, _COMPRESSED, _MULTI_STATION = 0, 2, 11  # kinds of BlockAck
_BITMAP_BYTES = {0: 8, 2: 16, 4: 32, 6: 4, 8: 64, 10: 128}  # by the fragment number of the starting sequence
_NUMBERS = 4096
_COPY_SECONDS, _CLOCKS_SECONDS = 0.0002, 0.02  # by which sniffers' time stamps may differ: in one interface, and in two
_CONTRADICTIONS = 0.1  # of the attempts: any sniffer misses a few ACKs and retries


def recognises(source: Source) -> bool:
    return bool(link_types(source) & LINK_TYPES)


class _Links:
    """Each link's outcomes, by its receiver's address and then its sender's."""

    def __init__(self) -> None:
        self.outcomes: dict[bytes, bytearray] = defaultdict(bytearray)
        self.retries: Counter[bytes] = Counter()
        self.times: dict[bytes, list[float]] = defaultdict(list)
        self.control_frames, self.time, self._has_copies = 0, 0.0, False
        self._lately, self._lately_at = (b"", b""), (0.0, 0.0)  # the last two frames
        self._last = b""  # the link of the frame just before, if that was an attempt
        self._aggregate = b""  # the link whose unanswered frames end with any other frame
        self._unanswered: dict[bytes, dict[tuple[int, int], int]] = defaultdict(dict)  # (TID, number) to its place

    def hear(self, frame: bytes, time: float) -> None:
        is_copy = frame in self._lately and 0 < time - self._lately_at[self._lately.index(frame)] < _COPY_SECONDS
        # Time stamps bunch up, so two retries can look like copies. A first try cannot, and shows a second sniffer.
        is_data, is_retry = frame[:1] in (bytes([_DATA]), bytes([_QOS_DATA])), len(frame) > 1 and frame[1] & 8
        self._has_copies |= is_copy and is_data and not is_retry
        if is_copy and self._has_copies and not (self._last and frame[:1] == bytes([_ACK])):
            return
        self._lately, self._lately_at, self.time = (frame, self._lately[0]), (time, self.time), time
        last, self._last = self._last, b""
        if len(frame) < 10:  # a bad frame may be one of an aggregate
            return
        kind, link = frame[0], frame[4:16]
        self.control_frames += kind & 0x0C == 0x04
        if kind == _ACK and last and frame[4:10] == last[6:]:
            self.outcomes[last][-1] = ACK
            self._unanswered.pop(last, None)
        elif kind == _BLOCK_ACK:
            answered = frame[10:16] + frame[4:10]
            for (tid, number), place in self._unanswered.pop(answered, {}).items():
                self.outcomes[answered][place] = _verdict(frame, tid, number)
        if link != self._aggregate or kind not in (_QOS_DATA, _BLOCK_ACK_REQUEST):
            self._unanswered.pop(self._aggregate, None)
            self._aggregate = b""
        if kind in (_DATA, _QOS_DATA) and len(frame) >= 16 and not frame[4] & 1:  # nobody answers a group address
            self._attempt(frame, link)

    def _attempt(self, frame: bytes, link: bytes) -> None:
        at = 30 if frame[1] & 3 == 3 else 24
        if frame[0] == _QOS_DATA and len(frame) > at:
            if (policy := frame[at] >> 5 & 3) == _NO_ACK:
                return
            self._unanswered[link][frame[at] & 15, frame[22] >> 4 | frame[23] << 4] = len(self.outcomes[link])
            self._aggregate = b"" if policy == _ON_REQUEST else link
        self.outcomes[link].append(NACK)
        self.times[link].append(self.time)
        self.retries[link] += frame[1] >> 3 & 1
        self._last = link


def _merged(views: list[_Links]) -> _Links:
    """A link that moved between them is joined. Of those that heard it at once, the one with most ACKs is kept."""
    if len(views) == 1:
        return views[0]
    merged = _Links()
    merged.control_frames = sum(view.control_frames for view in views)
    for link in {link for view in views for link in view.outcomes}:
        heard = sorted((view for view in views if link in view.times), key=lambda view: -view.outcomes[link].count(ACK))
        taken = [view for at, view in enumerate(heard) if not any(_at_once(view, other, link) for other in heard[:at])]
        attempts = sorted(
            (pair for view in taken for pair in zip(view.times[link], view.outcomes[link], strict=True)),
            key=lambda pair: pair[0],
        )
        merged.outcomes[link] = bytearray(outcome for _, outcome in attempts)
        merged.retries[link] = sum(view.retries[link] for view in taken)
    return merged


def _at_once(one: _Links, other: _Links, link: bytes) -> bool:
    """Whether most of one's attempts come within moments of one of the other's."""
    times, theirs = np.array(one.times[link]), np.sort(other.times[link])
    after = np.searchsorted(theirs, times - _CLOCKS_SECONDS).clip(max=len(theirs) - 1)
    return bool((np.abs(theirs[after] - times) <= _CLOCKS_SECONDS).mean() > 0.5)


def _verdict(block_ack: bytes, tid: int, number: int) -> int:
    """Unheard where the bitmap was cut off, or is of a kind that is not read."""
    control = int.from_bytes(block_ack[16:18], "little")
    kind, answered_tid, rest = control >> 1 & 15, control >> 12, block_ack[18:]
    if kind == _MULTI_STATION and len(rest) >= 2:
        if rest[1] & 0x08:
            return ACK
        answered_tid, rest = rest[1] >> 4, rest[2:]
    if kind not in (_BASIC, _COMPRESSED, _MULTI_STATION) or len(rest) < 2:
        return UNHEARD
    start, bitmap = int.from_bytes(rest[:2], "little"), rest[2:]
    bit = (number - (start >> 4)) % _NUMBERS * (16 if kind == _BASIC else 1)
    if tid != answered_tid or bit >= 8 * (128 if kind == _BASIC else _BITMAP_BYTES.get(start & 14, 8)):
        return NACK
    return UNHEARD if bit >= 8 * len(bitmap) else ACK if bitmap[bit // 8] >> bit % 8 & 1 else NACK


def read(source: Source, options: ReadOptions) -> Trace:
    views: dict[tuple[int, int], _Links] = defaultdict(_Links)
    for mac, frame in mac_frames(source):
        views[frame.interface, megahertz(frame)].hear(mac, frame.time)
    links = _merged(list(views.values()))
    if not links.outcomes:
        raise InputError("holds no 802.11 data frame to a single station; capture in monitor mode during traffic")
    keys = {f"{key[6:].hex(':')}>{key[:6].hex(':')}": key for key in links.outcomes}
    choice = choose_link({name: len(links.outcomes[key]) for name, key in keys.items()}, options.link)
    outcomes, retries = links.outcomes[keys[choice.name]], links.retries[keys[choice.name]]
    nacks, warnings = outcomes.count(NACK), []
    if not links.control_frames:
        warnings.append(
            "has no control frames, so every attempt reads as lost; capture with the monitor flag `control`"
        )
    elif abs(nacks - retries) > max(3, _CONTRADICTIONS * len(outcomes)):
        cause = "the sniffer missed ACKs" if nacks > retries else "the sender missed ACKs, or the sniffer first tries"
        warnings.append(f"{nacks} attempts have no ACK, but {retries} have the retry bit: {cause}; move the sniffer")
    if unread := outcomes.count(UNHEARD):
        warnings.append(f"{unread} attempts are unheard: their BlockAck is cut off (capture whole frames) or multi-TID")
    return Trace.of(outcomes, "802.11", f"802.11 capture, link {choice.words}", warnings, **choice.details())
