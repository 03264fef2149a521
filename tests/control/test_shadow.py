"""A sniffer that its own bursts deafen."""

import numpy as np
import pytest

from crmac.base.compiled import in_python
from crmac.base.records import new_table
from crmac.control import shadow
from harness.primaries import play_scenario


def test_the_shadow_ends_where_something_was_heard_and_needs_evidence():
    (found,) = new_table(shadow.Shadow, 1)
    found.nearest = 100
    watch, covers = in_python(shadow.watch), in_python(shadow.covers)
    watch(found, 4, True, 0.5)
    for _ in range(6):
        watch(found, 2, False, 0.5)
        watch(found, 4, False, 0.5)
    assert not covers(found, 2)
    watch(found, 2, False, 0.5)
    assert [covers(found, since) for since in (0, 3, 4)] == [True, True, False]
    watch(found, 1, True, 0.5)
    assert not covers(found, 0)


def played(deaf, copies=1, silence="nack", miss=0):
    channel = {"transition": [[1]], "ack_silent": [1], "traffic": {"mean_on": 150, "mean_off": 300}, "copies": copies}
    channel["behaviour"] = {"deaf": deaf} if deaf else {}
    radio = {"silence": silence, "miss": miss}
    document = {"channels": [channel], "learning": {}, "objective": {"recovery": 0}, "radio": radio}
    return [play_scenario(document, 20_000, seed) for seed in range(6)]


@pytest.mark.parametrize("case", [{}, {"copies": 2}, {"miss": 0.1}, {"miss": 0.1, "silence": "unheard"}])
def test_the_promise_holds_without_the_help_of_rests(case):
    runs = played(3, **case)
    assert np.mean([run["early"] for run in runs]) > 0.87
    assert np.mean([run["secondary"] for run in runs]) > 0.2


def test_a_sniffer_that_hears_is_not_held_back():
    assert min(run["secondary"] for run in played(0)) > 0.4
