"""The log of Contiki-NG's default MAC, whatever the logger puts before each line. Each `tx to` line is an attempt."""

import re
from collections import defaultdict

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces import tokens
from crmac.traces.formats import BY_WORDS
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
LOGGER = re.compile(r"(id:\d+|\b[a-z]\w*-\d+)\W*\[")  # as Cooja and IoT-LAB name a mote
STATUS = {"0": ACK, "2": NACK}  # any other means that the frame never went out
_SIGN = re.compile(r"\[(info|warn|dbg |err ): (csma +\]|main +\] - mac: csma)")
_ATTEMPT = re.compile(r"\] tx to ([^\s,;]+)[,;] *seqno \d+[,;] *status (\d+)")
_EVERYONE = re.compile(r"[0.]+|ll-null")


def recognises(source: Source) -> bool:
    return any(_SIGN.search(tokens.clean(line[:300])) for line in source.head_lines()[:1000])


def read(source: Source, options: ReadOptions) -> Trace:
    links = defaultdict[str, list[int]](list)
    for _, line in source.lines():
        text = tokens.clean(line[:300])
        if (found := _ATTEMPT.search(text)) and found[2] in STATUS and not _EVERYONE.fullmatch(found[1]):
            mote = LOGGER.search(text)
            links[f"{mote[1]}>{found[1]}" if mote else found[1]].append(STATUS[found[2]])
    if not links:
        raise InputError("is a Contiki-NG CSMA log without a unicast `tx to` line; set LOG_CONF_LEVEL_MAC to INFO")
    choice = choose_link({name: len(each) for name, each in links.items()}, options.link)
    reading = f"Contiki-NG CSMA log, each attempt on the link {choice.words}"
    return Trace.of(links[choice.name], "contiki-csma", reading, **choice.details())
