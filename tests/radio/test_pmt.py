import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crmac import InputError
from crmac.radio import pmt
from crmac.radio.pmt import Pair

# What GNU Radio 3.10.5 writes for each value.
VECTORS = {
    "00": True,
    "01": False,
    "06": None,
    "02000341434b": "ACK",
    "0200044e41434b": "NACK",
    "020000": "",
    "020003c2b573": "\N{MICRO SIGN}s",
    "0300000001": 1,
    "03ffffffff": -1,
    "037fffffff": 2**31 - 1,
    "0d0000000080000000": 2**31,
    "0dffffff0000000000": -(2**40),
    "0b0000000000000007": 7,
    "0bffffffffffffffff": 2**64 - 1,
    "043fb999999999999a": 0.1,
    "0441d954fc4007e6b4": 1700000000.123456,
    "043fb99999a0000000": float(np.float32(0.1)),
    "053ff0000000000000c000000000000000": 1 - 2j,
    "0c000000020b000000006553f100043fd0000000000000": (1700000000, 0.25),
    "0702000361636b00": Pair("ack", True),
    "07030000000107030000000207030000000306": Pair(1, Pair(2, Pair(3, None))),
    "08000000020000": [True, True],
    "0a000000000301000102ff": b"\x01\x02\xff",
    "0a00000000000100": b"",
    "0a080000000201003f800000c0200000": [1.0, -2.5],
    "0a0a0000000101003f80000040000000": [1 + 2j],
    "090702000361636b0006": {"ack": True},
    (
        "090702000474696d65044029000000000000090702000361636b0009070200076368616e6e656c0300000001090702000473"
        "6c6f740b000000000000002a06"
    ): {"slot": 42, "channel": 1, "ack": True, "time": 12.5},
    (
        "090702000474696d650c000000020b000000006553f100043fd0000000000000090702000361636b0109070200076368616e"
        "6e656c03000000000907020004736c6f740b000001000000000006"
    ): {"slot": 2**40, "channel": 0, "ack": False, "time": (1700000000, 0.25)},
    "090702000361636b000907020004736c6f74030000002a06": {"slot": 42, "ack": True},
    (
        "0907020005706f776572043fe000000000000009070200076368616e6e656c030000000209070200087472616e736d697400"
        "0907020004736c6f740b000000000000002b06"
    ): {"slot": 43, "transmit": True, "channel": 2, "power": 0.5},
    "0907020004696e666f0907020003736e72044008000000000000060907020004736c6f740b000000000000000106": {
        "slot": 1,
        "info": {"snr": 3.0},
    },
    "09070200046e6f7465060907020004736c6f740b000000000000000106": {"slot": 1, "note": None},
    "07060a0000000001010001": Pair(None, b"\x01"),
    "07090702000361636b000907020004736c6f740b000000000000002a060a00000000000100": Pair({"slot": 42, "ack": True}, b""),
    (
        "07090702000772785f74696d650c000000020b0000000000000005043fe000000000000009070200076368616e6e656c0300"
        "0000010907020004736c6f740b000000000000002a060a0000000003010041434b"
    ): Pair({"slot": 42, "channel": 1, "rx_time": (5, 0.5)}, b"ACK"),
    "07090702000361636b000606": Pair({"ack": True}, None),
    "070702000361636b0006": {"ack": True},
    (
        "0702000d7568645f6173796e635f6d736709070200076368616e6e656c0b0000000000000000090702000974696d655f7370"
        "6563070300000005043fe0000000000000090702000a6576656e745f636f64650702000a74696d655f6572726f720606"
    ): Pair("uhd_async_msg", {"event_code": Pair("time_error", None), "time_spec": Pair(5, 0.5), "channel": 0}),
}


@pytest.mark.parametrize(("written", "value"), VECTORS.items())
def test_gnu_radios_bytes_decode_and_no_part_of_them_does(written, value):
    data = bytes.fromhex(written)
    decoded = pmt.decode(data)
    assert (
        decoded.tolist() == value
        if isinstance(decoded, np.ndarray)
        else (type(decoded), decoded) == (type(value), value)
    )
    for size in range(len(data)):
        with pytest.raises(InputError):
            pmt.decode(data[:size])


scalars = (
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False) | st.text() | st.binary()
)


@given(st.recursive(scalars, lambda inner: st.dictionaries(st.text(), inner, min_size=1), max_leaves=8))
def test_round_trip(value):
    assert pmt.decode(pmt.encode(value)) == value


@settings(max_examples=300)
@given(st.lists(st.integers(0, 14) | st.just(255), max_size=40).map(bytes))
def test_any_bytes_give_a_value_or_our_own_error(data):
    with contextlib.suppress(InputError):
        pmt.decode(data)
        assert data[0] <= 13


@pytest.mark.parametrize("data", [b"\x07" * 50_000, b"\x0c\x00\x00\x00\x01" * 10_000, b"\x08\xff\xff\xff\xff"])
def test_deep_or_boastful_messages_are_refused(data):
    with pytest.raises(InputError):
        pmt.decode(data)
