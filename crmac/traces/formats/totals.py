"""Records of a link that hold no outcome for each packet: each is named, with what to bring instead."""

import re

from crmac.base.errors import InputError
from crmac.traces import tokens
from crmac.traces.formats import BY_SIGNATURE, formats
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_SIGNATURE
_TOTALS = "totals, which lose the order of the packets"
_PHY_LOG = "bring the stack's PHY log, at level info"
# The words that one line has, and what the file then is.
_SIGNATURES = {
    r"\[\s*id\]\s+interval|\"test_start\"": "iperf output, which has totals and no packets; bring a capture, or ping",
    "cellid rnti lcid packetsize|cellid rnti msgtype|nodeid rnti msgtype|cellid rnti sinr": (
        "an ns-3 trace of PDCP, RLC or control, which has no counter and no outcome; bring RxPacketTrace.txt"
    ),
    "nof_ue|dl_brate|dl_bler|dl_nof_ok|ue_list|pusch brate nok": f"srsRAN's metrics: {_TOTALS}; {_PHY_LOG}",
    "dlsch_rounds|ulsch_rounds": (
        f"OpenAirInterface's MAC statistics: {_TOTALS}; bring a record with a line for each transport block"
    ),
    "dci_format new_data_indicator|new_data_indicator harq_id": (
        "a list of DCI grants, in which a retry cannot be told from a grant that was missed; bring the gNB's PHY log"
    ),
    "pdr tx_count|node_count interframe_duration": f"a K7 file: {_TOTALS}; bring the raw log of received packets",
}
_LINES = 1000  # a stack prints much else before its statistics


def recognises(source: Source) -> bool:
    return _what(source) is not None


def read(source: Source, options: ReadOptions) -> Trace:
    if options.columns:  # the user may know better
        return next(each for each in formats() if each.ORDER > ORDER and each.recognises(source)).read(source, options)
    raise InputError(f"is {_what(source)}")


def _what(source: Source) -> str | None:
    for line in dict.fromkeys(line[:2000].lower() for line in source.head_lines()[:_LINES]):
        for signature, what in _SIGNATURES.items() if any(map(str.isalpha, line)) else ():
            if any(all(re.search(word, line) for word in words.split(" ")) for words in signature.split("|")):
                return None if _has_feedback(line) else what
    return None


def _has_feedback(line: str) -> bool:
    """Someone may have added those names to a table of their own."""
    return bool(tokens.roles_of(re.split(r"[,;\t|:{]", line)).keys() & {"ack", "lost", "seq"})
