"""Pairing the 802.11 frames of one channel with their answers.

An attempt is a Data or QoS Data frame to one station that asks for an acknowledgement. A plain ACK answers the frame
of the transmission before it that asked for an answer at once. A BlockAck answers a link's last transmission.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.traces import block_acks
from crmac.traces.block_acks import BlockAck, Key
from crmac.traces.capture import Frame

# Frame control's first byte
_DATA, _QOS_DATA, _ACK, _BLOCK_ACK, _BLOCK_ACK_REQUEST, _TRIGGER = 0x08, 0x88, 0xD4, 0x94, 0x84, 0x24
_ASSOCIATION_RESPONSES = (0x10, 0x30)
_AT_ONCE, _NO_ACK, _WHEN_TRIGGERED, _ON_REQUEST = range(4)  # QoS acknowledgement policies
_COPY_SECONDS = 0.0002  # by which the time stamps of two sniffers in one interface may differ


class _Wait(NamedTuple):
    """A link's frames that a BlockAck may still answer."""

    places: dict[Key, int]  # in the link's outcomes
    policy: int
    time: float


class Links:
    """Each link's outcomes. A link is named by its receiver's address and then its sender's."""

    def __init__(self) -> None:
        self.outcomes: dict[bytes, bytearray] = defaultdict(bytearray)
        self.retries: Counter[bytes] = Counter()
        self.times: dict[bytes, list[float]] = defaultdict(list)
        self.control_frames = 0
        self.without_aid: set[bytes] = set()  # links whose association was not captured, though it was needed
        self._has_copies, self._lately, self._lately_at = False, (b"", b""), (0.0, 0.0)  # the last two frames
        self._previous = b""  # the last good frame
        self._transmission: dict[bytes, int] = {}  # the policy of each link in the one that has just ended
        self._waits: dict[bytes, _Wait] = {}
        self._aids: dict[bytes, int] = {}  # by the link to the access point
        self._put_off: dict[bytes, list[tuple[BlockAck, dict[bytes, dict[Key, int]]]]] = defaultdict(list)

    def hear(self, frame: bytes, captured: Frame) -> None:
        """`frame` is empty if its FCS is bad."""
        previous_time = self._lately_at[0]
        if self._is_copy(frame, captured.time):
            return
        if len(frame) < 10:  # a bad frame may be one of an aggregate, or the answer
            if not 0 < captured.time == previous_time:
                self._transmission = {}
            return
        kind, link = frame[0], frame[4:16]
        self.control_frames += kind & 0x0C == 0x04
        if kind == _ACK:
            self._hear_ack(frame[4:10])
        elif kind == _BLOCK_ACK and len(frame) >= 16:
            self._hear_block_ack(frame, block_acks.parse(frame, captured.whole))
        elif kind in _ASSOCIATION_RESPONSES and len(frame) >= 30 and frame[26:28] == bytes(2):
            self._aids[frame[10:16] + frame[4:10]] = int.from_bytes(frame[28:30], "little") & 0x7FF
        if kind not in (_QOS_DATA, _TRIGGER):
            self._transmission = {}
            for other in [other for other, wait in self._waits.items() if wait.policy == _AT_ONCE]:
                if (kind, link) != (_BLOCK_ACK_REQUEST, other):
                    del self._waits[other]
        if kind in (_DATA, _QOS_DATA) and len(frame) >= 16:
            self._hear_data(frame, link, captured.time)
        self._previous = frame

    def finish(self) -> "Links":
        """Read the BlockAcks that were put off for want of an AID."""
        for rounds in self._put_off.values():
            aids = block_acks.match_aids(rounds)
            for block_ack, sent in rounds:
                for link, places in sent.items():
                    for key, place in places.items():
                        self.outcomes[link][place] = block_ack.verdict(key, aids[link]) if link in aids else UNHEARD
        return self

    def _is_copy(self, frame: bytes, time: float) -> bool:
        is_copy = frame in self._lately and 0 < time - self._lately_at[self._lately.index(frame)] < _COPY_SECONDS
        # Time stamps bunch up, so two retries can look like copies. A first try cannot, and shows a second sniffer.
        is_data, is_retry = frame[:1] in (bytes([_DATA]), bytes([_QOS_DATA])), len(frame) > 1 and frame[1] & 8
        self._has_copies |= is_copy and is_data and not is_retry
        if is_copy and self._has_copies and not (self._transmission and frame[:1] == bytes([_ACK])):
            return True
        self._lately, self._lately_at = (frame, self._lately[0]), (time, self._lately_at[0])
        return False

    def _hear_data(self, frame: bytes, link: bytes, time: float) -> None:
        at = 30 if frame[1] & 3 == 3 else 24
        has_policy = frame[0] == _QOS_DATA and len(frame) > at
        policy = frame[at] >> 5 & 3 if has_policy else _AT_ONCE
        if frame[4] & 1 or policy == _NO_ACK:  # nobody answers a group address
            return
        # One transmission has one sender, and one link at most that is answered at once.
        self._transmission = {
            other: its
            for other, its in self._transmission.items()
            if other[6:] == link[6:] and not its == policy == _AT_ONCE
        } | {link: policy}
        if has_policy:
            wait = self._waits.get(link)
            follows_data = self._previous[:1] == frame[:1]
            goes_on = wait and (
                wait.policy == _ON_REQUEST or (follows_data and (self._previous[4:16] == link or time == wait.time))
            )
            self._waits[link] = wait = _Wait(wait.places if wait and goes_on else {}, policy, time)
            wait.places[frame[at] & 15, frame[22] >> 4 | frame[23] << 4] = len(self.outcomes[link])
        self.outcomes[link].append(NACK)
        self.times[link].append(time)
        self.retries[link] += frame[1] >> 3 & 1

    def _hear_ack(self, sender: bytes) -> None:
        """It does not say whom it is from, so of several links that wait for a trigger, none can be told."""
        sent = {link: policy for link, policy in self._transmission.items() if link[6:] == sender}
        answered = [link for link, policy in sent.items() if policy == _AT_ONCE or len(sent) == 1]
        for link in answered:
            self.outcomes[link][-1] = ACK
            self._waits.pop(link, None)
        for link, policy in sent.items() if not answered else ():
            if policy == _WHEN_TRIGGERED and link in self._waits and len(self._waits[link].places) == 1:
                self.outcomes[link][-1] = UNHEARD

    def _hear_block_ack(self, frame: bytes, block_ack: BlockAck) -> None:
        receiver, to_all = frame[10:16], bool(frame[4] & 1)
        links = [link for link in self._waits if link[:6] == receiver and (to_all or link[6:] == frame[4:10])]
        sent = {link: self._waits.pop(link).places for link in links}
        for link, places in sent.items():
            if to_all and link not in self._aids:
                self.without_aid.add(link)
                continue
            for key, place in places.items():
                self.outcomes[link][place] = block_ack.verdict(key, self._aids[link] if to_all else None)
        if to_all and (unknown := {link: places for link, places in sent.items() if link not in self._aids}):
            taken = {self._aids[link] for link in sent.keys() - unknown.keys()}
            theirs = [entry for entry in block_ack.entries if entry.aid not in taken]
            self._put_off[receiver].append((block_ack._replace(entries=theirs), unknown))
