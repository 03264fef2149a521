"""irtt's JSON, which has a record for each probe."""

import re

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK
from crmac.traces.formats import BY_WORDS
from crmac.traces.formats.json_records import json_values
from crmac.traces.formats.ping import disagreement
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_WORDS
_KEY = re.compile(r'"(irtt|round_trips)"\s*:', re.I)
_OUTCOMES = {"false": ACK, "true": NACK, "true_up": NACK, "true_down": NACK}


def recognises(source: Source) -> bool:
    return any(map(_KEY.search, source.head_lines()[:200]))


def read(source: Source, options: ReadOptions) -> Trace:
    runs = []
    try:
        for run in json_values(source):
            runs.append(np.array([_OUTCOMES[str(each["lost"]).lower()] for each in run["round_trips"]], np.int8))
            if stats := run.get("stats"):
                source.warnings += disagreement(runs[-1], (stats["packets_sent"], stats["packets_received"]))
    except (LookupError, TypeError):
        runs = []
    if not sum(map(len, runs)):
        raise InputError("is irtt output without whole `round_trips`; bring the file that irtt client -o writes")
    return Trace.of(np.concatenate(runs), "irtt", "irtt output; a probe that was lost either way is a loss")
