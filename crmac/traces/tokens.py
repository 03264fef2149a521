"""The words and column names by which tables spell feedback."""

import re
import unicodedata

from crmac.model.hearing import ACK, BEACON, BROADCAST, IDLE, NACK, UNHEARD

ONE, ZERO, TRUE, FALSE = range(
    BROADCAST + 1, BROADCAST + 5
)  # outcomes whose meaning a column's name or --invert settles

_WORDS = {
    ACK: "ack a ok pass success received delivered",
    NACK: "nack nak n ko nok fail failed lost loss",
    UNHEARD: "unheard ? - -- none null nil na n/a <na> nan dtx",
    IDLE: "idle",
    BEACON: "beacon",
    BROADCAST: "broadcast",
    ONE: "1 1.0 1.00 1,0 +1",
    ZERO: "0 0.0 0.00 0,0",
    TRUE: "true true_up true_down t yes y wahr vrai verdadero",
    FALSE: "false f no falsch faux falso",
}
_TOKENS = {word: code for code, words in _WORDS.items() for word in words.split()} | {"": UNHEARD}
_NAMES = {
    "ack": "ack acks acked acknack acknowledged arq harq feedback outcome crc crcok success "
    "delivered received ok result status",
    "lost": "lost loss lossflag islost dropped drop nack nacked erased erasure error failed fail",
    "slot": "slot slots slotno slotnumber slotid slotindex",
    "seq": "seq seqno seqnum seqnumber sequence sequencenumber sequenceno sn fcnt "
    "fcntup framecounter uplinkcounter counter icmpseq",
    "time": "time timestamp times timems timeus datetime date ts t receivedat rxtime rxtimestamp rxtimestampms "
    "timestampms recvtime reportedat",
    "channel": "channel chan ch channelid",
    "tx": "tx transmit transmitted secondary secondarytx",
    "size": "size",
    "idle": "idle",
    "device": "deveui devaddr deviceid device devicename nodeid node moteid mote "
    "sender src source srcaddr srcmac mac rnti ue",
    "session": "session sessionid sessionkeyid bootid",
    "rtt": "rtt rttms delay delayms latency latencyms",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
ROLES = tuple(_NAMES)
# How a word for an outcome begins, and words that say nothing of what a column holds.
_OUTCOME_STEMS = re.compile(
    "ack|nac?k|arq|harq|crc|fcs|ok|pass|succ|deliver|rec(ei)?v|rcv|rx$|arriv|got|heard|decod|good|valid|correct|clear|"
    "repl|answer|respon|confirm|feedback|outcome|result|los[st]|drop|miss|err|fail|bad|corrupt|eras|timeout|"
    "erfolg|empfang|verl[ou]r|verlust|fehler|ergebnis|quitt|re[cç]u|perd|recib|[eé]xito"
)
_VAGUE_WORDS = re.compile(
    r"[a-z]|flags?|bits?|bool|status|state|value|val|var|col|column|data|unnamed|trace|obs|observation|symbol|sample|"
    "packets?|pkt|frames?|primary|link|ul|dl|uplink|downlink"
)
_DIGIT = re.compile(r"([01])([.,]0*)?(e[-+]?0+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)")


def clean(cell: str) -> str:
    """A cell without its case, quotes, padding or invisible characters."""
    if "\x1b" in cell:  # a terminal's colours
        cell = re.sub(r"\x1b\[[\d;]*m", "", cell)
    if not cell.isascii():
        cell = "".join(c for c in unicodedata.normalize("NFKC", cell) if unicodedata.category(c) != "Cf")
    return cell.strip().strip("\"'").strip().lower()


def token(cell: str) -> int | None:
    text = clean(cell)
    if text not in _TOKENS and (number := _DIGIT.fullmatch(text)):
        text = number[1]
    return _TOKENS.get(text)


def simple_name(cell: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", clean(cell))


def roles_of(names: list[str]) -> dict[str, int]:
    """The column that best fits each role."""
    found = sorted((_ROLES[name], index) for index, name in enumerate(map(simple_name, names)) if name in _ROLES)
    return {role: index for (role, _), index in reversed(found)}


def may_name_feedback(name: str) -> bool:
    """Whether the last word that says anything is one for an outcome, as in `packet_received_flag`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*?\)|\[.*?\]", " ", name)
    words = [word for word in re.findall(r"[^\W\d_]+", clean(spaced)) if not _VAGUE_WORDS.fullmatch(word)]
    return not words or bool(_OUTCOME_STEMS.match(words[-1]))


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"\ufeff')
    return text.startswith(("#", "//", "%", "```")) and not _SPREADSHEET_ERROR.match(text)
