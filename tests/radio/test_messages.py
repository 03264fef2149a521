import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crmac import InputError
from crmac.model.actions import SILENT
from crmac.model.hearing import ACK, IDLE, NACK, UNHEARD
from crmac.radio import pmt
from crmac.radio.messages import DecisionEncoder, Feedback, FeedbackDecoder, decode_feedback, encode_feedback


@pytest.mark.parametrize(
    ("fields", "feedback"),
    [
        ({"ack": True}, Feedback(None, ACK)),
        ({"slot": 2**40, "ack": None, "more": "is ignored"}, Feedback(2**40, UNHEARD)),
        ({"slot": 3, "ack": False, "channel": 2, "tx": True}, Feedback(3, NACK, 2, 1)),
        ({"ack": True, "size": 1500}, Feedback(None, ACK, size=1500)),
        ({"ack": False, "size": 0}, Feedback(None, NACK)),
        ({"ack": None, "idle": True}, Feedback(None, IDLE)),
    ],
)
def test_a_dict_a_pdu_and_json_say_the_same(fields, feedback):
    for data in (pmt.encode(fields), pmt.encode(pmt.Pair(fields, b"x")), json.dumps(fields).encode()):
        assert decode_feedback(data) == feedback


@pytest.mark.parametrize(
    "fields",
    [
        {"slot": 1},
        {"ack": "false"},
        {"ack": 2},
        {"ack": True, "slot": -1},
        {"ack": True, "slot": True},
        {"ack": True, "tx": 0.5},
        {"ack": True, "size": -1},
        {"ack": True, "size": float("nan")},
    ],
)
def test_a_doubtful_field_is_refused(fields):
    with pytest.raises(InputError):
        decode_feedback(pmt.encode(fields))


@pytest.mark.parametrize("slot", [0, 2**31 - 1, 2**31, 2**64 - 1])
def test_decisions(slot):
    for encoding, decode in (("pmt", pmt.decode), ("json", json.loads)):
        encode = DecisionEncoder(encoding, 3).encode
        assert decode(encode(slot, 2)) == {"slot": slot, "transmit": True, "channel": 2}
        assert decode(encode(slot, SILENT)) == {"slot": slot, "transmit": False, "channel": 0}


def outcome_of(decode, data):
    try:
        return tuple(decode(data))
    except InputError:
        return None


slots = st.sampled_from([0, 1, -1, 2**31 - 1, 2**31, 2**64 - 1])
messages = st.one_of(
    st.builds(lambda slot, ack: pmt.encode({"slot": slot, "ack": ack}), slots, st.booleans()),
    st.builds(lambda slot: encode_feedback(Feedback(abs(slot), ACK), "pmt"), slots),
    st.builds(lambda inner, slot: pmt.encode({"of": {"slot": inner}, "slot": slot, "ack": True}), slots, slots),
    st.builds(lambda inner: pmt.encode({"of": {"slot": inner}, "ack": True}), slots),
)


@given(st.lists(messages, min_size=20, max_size=60))
def test_remembering_shapes_never_changes_what_is_decoded(stream):
    decoder = FeedbackDecoder()
    assert [outcome_of(decoder.decode, data) for data in stream] == [
        outcome_of(decode_feedback, data) for data in stream
    ]
