"""Writing 802.11 captures of known content."""

import struct
import zlib

STATION, ACCESS_POINT, OTHER = (bytes([2, 0, 0, 0, 0, number]) for number in (1, 2, 3))


def data(sender=STATION, receiver=ACCESS_POINT, control=b"\x08\0"):
    return control + bytes(2) + receiver + sender + receiver + bytes(80)


def ack(receiver=STATION):
    return b"\xd4\0\0\0" + receiver


# Each is (frame, whether its FCS is good).
FRAMES = [
    (data(), True), (ack(), True),
    (data(control=b"\x88\0"), True),
    (data(control=b"\x88\x08"), True), (b"\x94\0\0\0" + STATION + ACCESS_POINT + b"\4\0\0\0\1" + bytes(7), True),
    (data(), True), (ack(OTHER), True),
    (data(), True), (ack(), False),
    (data(ACCESS_POINT, b"\xff" * 6), True),
    (data(OTHER), True), (ack(OTHER), True),
    (data(), True), (ack(), True),
]  # fmt: skip
TRUTH = "ANANNA"


def with_fcs(frame, good):
    return frame + struct.pack("<I", zlib.crc32(frame) ^ (not good))


def radiotap(frame, good, fcs=True, extended=False):
    flags = 0x10 if fcs else 0 if good else 0x40
    fields = struct.pack("<II4xQB", 0x80000003, 0, 0, flags) if extended else struct.pack("<IB", 2, flags)
    return struct.pack("<HH", 0, 4 + len(fields)) + fields + (with_fcs(frame, good) if fcs else frame)


def pcap(frames, link_type, order="<", magic=0xA1B2C3D4, snap=65535):
    records = (struct.pack(order + "8xII", len(frame[:snap]), len(frame)) + frame[:snap] for frame in frames)
    return struct.pack(order + "IHH8xII", magic, 2, 4, snap, link_type) + b"".join(records)


def pcapng(frames, link_type, order="<", snap=65535):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)

    head = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    head += block(1, struct.pack(order + "H2xI", 1, 0)) + block(1, struct.pack(order + "H2xI", link_type, snap))
    packets = (struct.pack(order + "I8xII", 1, len(frame[:snap]), len(frame)) + frame[:snap] for frame in frames)
    return head + b"".join(block(6, packet) for packet in packets)


def timed_pcap(frames, link_type):
    """Of (seconds, frame)."""
    records = (struct.pack("<4I", *divmod(round(t * 1e6), 10**6), len(data), len(data)) + data for t, data in frames)
    return pcap([], link_type) + b"".join(records)
