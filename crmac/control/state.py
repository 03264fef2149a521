"""The controller's mutable state, as records that the compiled slot loop updates in place."""

from typing import Any

import numpy as np

from crmac.model.hearing import MAX_LEAD

UNGUARDED, KEEP, FLOOR = range(3)


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


CORE = _record(
    # Settings
    lead="i8",
    acks_only="?",
    audible="f8",  # the chance that an ACK is overheard
    deaf_after="i8",  # unheard slots in a row after which a channel is not granted
    guard="i8",
    promise="f8",  # the keep or the floor
    explore="?",  # whether listening is forced now and then, so that learning goes on
    # The policy in force
    operating="?",
    probing="?",
    kind="i8",
    stages="i8",
    duty="f8",
    told_state="?",
    # Clocks
    slot="i8",
    reported="i8",  # slots with a report on some channel
    wake="i8",  # the count of reported slots at which a fit is due
    cursor="i8",  # in the history
    stage="i8",
    until_review="i8",
    random="u8",
    # Decisions made and not yet heard of, by slot modulo MAX_LEAD
    planned=("i8", (MAX_LEAD,)),
    withheld=("i8", (MAX_LEAD,)),
    chance=("f8", (MAX_LEAD,)),  # of being withheld
    # Joint tables
    table="i8",
    in_use="i8",
    age="i8",
    outcomes="i8",
    # Forced listening
    wanted_run="i8",
    rest="i8",
    # Totals
    sent="i8",
    impossible="i8",
)

LINK = _record(
    budget="f8",  # the harm a slot that the plan means to do
    rung="i8",
    blocked="?",
    chance="f8",
    unheard_run="i8",
    probes_left="i8",
    acks="i8",
    # The guard's ledger, which starts when listening ends
    slots="f8",
    delivered="f8",
    harm="f8",
    variance="f8",
    debt="f8",
    follow_through="f8",  # the recent share of grants that really went out
    lately="f8",  # the primary's rate alone, over the short and the longer term
    season="f8",
    swing="f8",  # the variance of the latter
)

LEDGER = ("slots", "delivered", "harm", "variance", "debt", "follow_through", "lately", "season", "swing")


def dump_records(records: np.ndarray, names: tuple[str, ...] | None = None) -> dict[str, list]:
    return {name: records[name].tolist() for name in names or records.dtype.names or ()}


def load_records(records: np.ndarray, stored: dict[str, list], names: tuple[str, ...]) -> None:
    for name in names:
        values = np.array(stored[name], records[name].dtype)
        if values.shape != records[name].shape or not np.isfinite(values).all():
            raise ValueError(f"{name} does not fit")
        records[name] = values
