"""Several connections on one link, which delivers its chunks whole and in order.

A chunk is a stream's number and some of its bytes; or _SIGNALS, and pairs of a signal and a stream's number.
"""

import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

MOST_STREAMS = 32  # that each end may have opened on a link
_SIGNALS = 0xFF
TCP, DATAGRAMS, FORWARDED, PACKETS = _KINDS = range(4)  # of streams. Each is also the signal that opens one
_END, _CREDIT, _GONE = range(4, 7)
_LENGTH = struct.Struct(">H")  # before each message
_WINDOW = 16_384  # bytes sent but not yet read at the far end, so that a slow reader holds up no other stream
_CREDIT_STEP = _WINDOW // 4


@dataclass(eq=False)
class Stream:
    """Its user adds to `outgoing`, sets `ended`, and takes from `incoming` through `Streams.consume`.

    Or it carries messages, by `post` and `Streams.messages`. One can still be dropped until its turn has come.
    """

    number: int
    kind: int
    outgoing: bytearray = field(default_factory=bytearray)
    incoming: bytearray = field(default_factory=bytearray)
    ended: bool = False  # nothing more will be added to `outgoing`
    broken: bool = False  # and the far end is to be told so by a reset
    far_ended: bool = False
    reset: bool = False  # by the far end, or by a restart
    credit: int = _WINDOW
    uncredited: int = 0
    end_sent: bool = False
    gone: bool = False  # the last signal has been sent; the number is free once both ends have
    posted: deque[tuple[float, bytes]] = field(default_factory=deque)  # each with the time that it came
    posted_bytes: int = 0
    held: bytearray = field(default_factory=bytearray)  # the start of a message

    @property
    def backlog(self) -> int:
        return len(self.outgoing) + self.posted_bytes

    def post(self, message: bytes, now: float) -> None:
        self.posted.append((now, _LENGTH.pack(len(message)) + message))
        self.posted_bytes += len(self.posted[-1][1])

    def expire(self, before: float) -> int:
        """Drop the messages that came before that time; return how many."""
        count = 0
        while self.posted and self.posted[0][0] < before:
            self.posted_bytes -= len(self.posted.popleft()[1])
            count += 1
        return count

    def take(self, count: int) -> bytearray:
        while len(self.outgoing) < count and self.posted:
            self.posted_bytes -= len(self.posted[0][1])
            self.outgoing += self.posted.popleft()[1]
        data = self.outgoing[:count]
        del self.outgoing[:count]
        self.credit -= len(data)
        return data


class Streams:
    def __init__(self, is_hub: bool) -> None:
        self._own_numbers = range(is_hub, 2 * MOST_STREAMS, 2)
        self._streams: dict[int, Stream] = {}  # in the order of their turns
        self._signals: deque[tuple[int, int]] = deque()
        self.accepted: deque[Stream] = deque()  # opened by the far end, for the user to take
        self.received = 0  # bytes

    def __len__(self) -> int:
        return len(self._streams)

    @property
    def has_room(self) -> bool:
        return any(number not in self._streams for number in self._own_numbers)

    def open(self, kind: int = TCP) -> Stream:
        """Only if it `has_room`."""
        number = next(number for number in self._own_numbers if number not in self._streams)
        self._streams[number] = stream = Stream(number, kind)
        self._signals.append((kind, number))
        return stream

    def consume(self, stream: Stream, count: int) -> None:
        del stream.incoming[:count]
        credits, stream.uncredited = divmod(stream.uncredited + count, _CREDIT_STEP)
        self._signals += [(_CREDIT, stream.number)] * credits * (not stream.gone)

    def messages(self, stream: Stream) -> Iterator[bytes]:
        """Those that have come whole."""
        stream.held += stream.incoming
        self.consume(stream, len(stream.incoming))
        while len(stream.held) >= _LENGTH.size:
            if (end := _LENGTH.size + _LENGTH.unpack_from(stream.held)[0]) > len(stream.held):
                return
            message = bytes(stream.held[_LENGTH.size : end])
            del stream.held[:end]
            yield message

    def abort(self, stream: Stream) -> None:
        """What was written before still goes, as far as the far end has room."""
        del stream.outgoing[stream.credit :]
        stream.expire(float("inf"))
        stream.broken = True

    def restart(self) -> None:
        for stream in self._streams.values():
            stream.reset = stream.gone = True
        self._streams, self._signals, self.accepted = {}, deque(), deque()

    def waiting(self) -> int:
        """The bytes that could be sent now."""
        self._signal_ends()
        return 2 * len(self._signals) + sum(min(each.backlog, each.credit) for each in self._streams.values())

    def chunk(self, room: int) -> bytes:
        """Signals go first, and then the streams take turns. It is empty if nothing waits, or fits."""
        self._signal_ends()
        if room < 3:
            return b""
        if self._signals:
            pairs = [self._signals.popleft() for _ in range(min(len(self._signals), (room - 1) // 2))]
            return bytes([_SIGNALS, *(byte for pair in pairs for byte in pair)])
        if not (stream := next((each for each in self._streams.values() if each.backlog and each.credit), None)):
            return b""
        data = stream.take(min(room - 1, stream.credit))
        self._streams[stream.number] = self._streams.pop(stream.number)
        return bytes([stream.number]) + data

    def take(self, chunk: bytes) -> None:
        if chunk[0] == _SIGNALS:
            for signal, number in zip(chunk[1::2], chunk[2::2], strict=True):
                self._take_signal(signal, number)
        elif not (stream := self._streams[chunk[0]]).broken:
            stream.incoming += chunk[1:]
            self.received += len(chunk) - 1

    def _take_signal(self, signal: int, number: int) -> None:
        if signal in _KINDS:
            self._streams[number] = Stream(number, signal)
            self.accepted.append(self._streams[number])
        stream = self._streams[number]
        stream.far_ended |= signal == _END
        stream.credit += _CREDIT_STEP * (signal == _CREDIT)
        if signal == _GONE:
            stream.reset = not (stream.far_ended and stream.end_sent)
            self._let_go(self._streams.pop(number))

    def _signal_ends(self) -> None:
        for stream in self._streams.values():
            if stream.backlog or stream.gone:
                continue
            if stream.ended and not stream.end_sent:
                self._signals.append((_END, stream.number))
                stream.end_sent = True
            if stream.broken or (stream.end_sent and stream.far_ended):
                self._let_go(stream)

    def _let_go(self, stream: Stream) -> None:
        if not stream.gone:
            self._signals.append((_GONE, stream.number))
        stream.gone = True


def data_bytes(chunk: bytes) -> int:
    return 0 if chunk[0] == _SIGNALS else len(chunk) - 1
