import pytest

from crmac import InputError, read_trace
from crmac.traces.table import write_csv
from tests.support import marks

TRUTH = "AANANNNAAANA"


def column(ack, nack):
    return [ack if mark == "A" else nack for mark in TRUTH]


def table(header, separator=",", ack="ACK", nack="NACK"):
    rows = [f"{index}{separator}{word}" for index, word in enumerate(column(ack, nack), 100)]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("words", [("ACK", "NACK"), ("a", "n"), ("OK", "ko"), ("True", "FALSE"), ("1", "0")])
def test_every_spelling(read, words):
    assert marks(read("\n".join(column(*words)))) == TRUTH
    assert marks(read(table("slot,ack", ",", *words))) == TRUTH


@pytest.mark.parametrize(
    "content",
    [
        table("Slot;ACK", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        table("slot\tack", "\t").encode("utf-16"),
        table("slot\tack", "\t").encode("utf-16-be"),
        table("Messung für Kanal 3\n\nslot,ack").encode("cp1252"),
        table("sep=;\nslot;ack", ";"),
        table("# a comment\nslot, ack", ", ").replace("\n", "\n\n"),
        table('"slot","ack"', ",", '"ACK"', '"NACK"'),
        table("slot ack", " ").replace("\n", "\r"),
        table("slot,lost", ",", "0", "1"),
        table(""),
        table("slot,ack\n[1],-"),
        table("slot,ack", ",", "1", "0") + "Total,7\n",
        table("slot,ack", ",", "\x1b[32mACK\x1b[0m"),
        table("n,ack", ",", "1", "0"),
        ",\n".join(["ack", *column("ACK", "NACK"), ""]),
        "Bench run 4\n" + "\n".join(column("ACK", "NACK")),
        "".join(f'{{"slot": {index}, "ack": {word}}}\n' for index, word in enumerate(column("true", "false"))),
    ],
)
def test_files_as_people_save_them(read, content):
    assert marks(read(content)) == TRUTH


def test_bare_digits_warn_until_a_header_or_the_flag_settles_them(read):
    digits = "\n".join(column("0", "1"))
    assert "--invert" in read(digits).warnings[0]
    for trace in (read(digits, invert=True), read("lost\n" + digits)):
        assert marks(trace) == TRUTH and not trace.warnings


def test_columns_can_be_named(read):
    content = table("n,verdict_of_decoder", ",", "1", "0")
    assert (
        marks(read(content, columns={"ack": "verdict_of_decoder"}))
        == TRUTH
        == marks(read(content, columns={"ack": "2"}))
    )
    with pytest.raises(InputError, match="has no column 'crc'"):
        read(content, columns={"ack": "crc"})


def test_slots_channels_and_tx_survive_conversion(read, tmp_path):
    trace = read("slot,channel,ack,tx\n5,0,ACK,0\n5,1,NACK,1\n8,1,,0\n7,0,NACK,0\n")
    assert (marks(trace, 0), marks(trace, 1), trace.sent.sum()) == ("A-N-", "N--?", 1)
    write_csv(trace, tmp_path / "out.csv")
    again = read_trace(tmp_path / "out.csv")
    assert (marks(again, 0), marks(again, 1)) == ("A?N?", "N???") and (again.sent == trace.sent).all()


def test_rows_are_put_in_order_of_time(read):
    assert marks(read("time,ack\n0.2,NACK\n0.1,ACK\n0.3,NACK\n")) == "ANN"


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("ACK\nNACK\n\nAKC\nACK\n", 4),
        ("ACK\n" * 100_000 + "maybe\n", 100_001),
        ("slot,ack\n1,ACK\nx,ACK\n3,ACK\n", 3),
        ("slot,ack\n1,ACK\n#REF!,ACK\n3,ACK\n", 3),
        ('{"ack": true}\n{"ack": tru\n{"ack": true}\n', 2),
    ],
    ids=["text", "far down", "slot", "spreadsheet", "json"],
)
def test_an_unknown_token_names_its_line(read, content, line):
    with pytest.raises(InputError, match=f"trace: line {line}: "):
        read(content)
