"""A captured TSCH network's own frames, dealt over 16 channels as hopping would."""

import csv
import gzip
from pathlib import Path

import numpy as np

import crmac
from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.hearing import ACK, FRAME_KINDS, IDLE, NACK
from crmac.runs.replay import under_a_burst

CHANNELS = 16
KINDS = {"unicast": ACK, **FRAME_KINDS}
_UNICAST_PERIOD = 17


def heard_on(channel: int, traces: Path) -> np.ndarray:
    """Orchestra's channel offsets are 0 for beacons, 1 for broadcasts, and one of its own for each receiver."""
    with gzip.open(traces / "tsch" / "orchestra_1ch.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    outcomes = np.full(int(rows[-1]["asn"]) + 1, IDLE, np.int8)
    for row in rows:
        asn = int(row["asn"])
        if (asn + {"beacon": 0, "broadcast": 1}.get(row["kind"], 2 + asn % _UNICAST_PERIOD)) % CHANNELS == channel:
            outcomes[asn] = FRAME_KINDS.get(row["kind"], ACK if row["acked"] == "1" else NACK)
    return outcomes


def share(outcomes: np.ndarray, seed: int, declared: bool) -> np.ndarray:
    """The slots that the secondary transmits in, under `tsch`, with the broadcasts' cell `declared` or not."""
    scenario = crmac.load_scenario("tsch").to_dict()
    scenario["radio"]["reserved"] = [{"period": 31, "cells": [0]}] * declared
    column = outcomes[:, None]
    block = Block.of(np.stack([column, under_a_burst(column)]))
    make_controller(crmac.parse_scenario(scenario), seed, "optimal").run(block)
    return block.granted == 0
