"""What the state file holds of the guard: debts, totals, findings and owed rests.

The file has its own names, so the parts' records can change without it. What is soon learned again is left out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from crmac.control.guard.rests import BY_SIZE, LONG, NO_REST, SCALES, TESTS
from crmac.control.state import RECORDS, State
from crmac.model.records import checked, load_field

# A section of the file, the table that it is from, and the file's name for each field.
_OF_A_PRIMARY = {
    "debt": ("budgets", {name: name for name in ("credit", "arrears", "unsettled")}),
    "totals": ("totals", {name: name for name in ("slots", "delivered", "harm", "variance")}),
    "last_window": ("totals", {"delivered": "recent_delivered", "harm": "recent_harm"}),
    "packets": ("estimators", {"unit": "unit", "sizes": "sizes", "size": "packet", "delivered": "rate"}),
    "undisturbed": ("forecasts", {"size": "mean_size", "sizes": "sizes"}),
    "usual": ("estimators", {"delivered": "usual", "slots": "seen"}),
    "absences": ("sniffers", {"longest": "longest", "slots": "slots"}),
    "signs": ("suspicions", {name: name for name in ("unanswered", "size_change", "likeness")}),
    "size": ("suspicions", {"lately": "size_lately", "alone": "size_alone"}),
    "alone": ("baselines", {"delivered": "quiet", "slots": "quiet_slots", "spread": "spread", "lately": "brief"}),
    "alarms": ("baselines", {"count": "alarms", "shortfall": "shortfall", "open": "sought"}),
    "finding": ("findings", {name: name for name in ("kind", "tail", "price", "age", "eased", "relapses")}),
    "since_finding": ("doubts", {"slots": "slots", "delivered": "alone", "hits": "hits"}),
    "feared": ("doubts", {"risk": "risk", "priced": "priced", "held_back": "held_back"}),
}
_OF_A_SCALE = {name: name for name in ("rests", "slots", "alone", "gain", "squares", "noises")}
# A long rest and the time beside it can outlast many restarts.
_OF_A_LONG_REST = {
    **{
        "before": "before",
        "rest": "rest",
        "after": "block",
        "noise": "noise",
        "blocks": "blocks",
        "alarmed": "alarmed",
    },
    **{"before_slots": "before_slots", "rest_slots": "rest_slots", "after_slots": "block_slots"},
}


class _Place(NamedTuple):
    table: str
    row: int
    fields: dict[str, str]  # by the file's name for each


_RESTS = _Place("rests", 0, {name: name for name in ("recovery", "run", "length", "left", "earlier")})


def dump_guard(state: State) -> dict[str, Any]:
    primaries = [
        {section: _dump(state, place) for section, place in _sections(channel)} for channel in range(len(state.links))
    ]
    rests = _dump(state, _RESTS) | {"in_a_long_one": bool(state.rests[0].scale == LONG)}
    return {"primaries": primaries, "rests": rests | {"owed": state.owed.tolist()}}


def restore_guard(state: State, stored: dict[str, Any]) -> None:
    for channel, primary in enumerate(stored["primaries"]):
        for section, place in _sections(channel):
            _load(state, place, primary[section], f"primaries.{section}")
    rests = state.rests[0]
    _load(state, _RESTS, stored["rests"], "rests")
    rests.scale, rests.left = (LONG, rests.left) if stored["rests"]["in_a_long_one"] else (NO_REST, 0)
    if len(owed := stored["rests"]["owed"]) != SCALES:
        raise ValueError(f"rests.owed should be a list of {SCALES} values")
    state.owed[:] = [checked(each, "rests.owed") for each in owed]


def _sections(channel: int) -> Iterator[tuple[str, _Place]]:
    for section, (table, fields) in _OF_A_PRIMARY.items():
        yield section, _Place(table, channel, fields)
    for test in range(TESTS):
        yield f"evidence_{test}", _Place("evidence", channel * TESTS + test, _OF_A_SCALE)
    for section, test in (("long_rest", LONG), ("long_rest_by_size", BY_SIZE)):
        yield section, _Place("comparisons", channel * TESTS + test, _OF_A_LONG_REST)


def _dump(state: State, place: _Place) -> dict[str, Any]:
    record = getattr(state, place.table)[place.row].copy()  # the slot loop may run meanwhile
    return {name: record[field].item() for name, field in place.fields.items()}


def _load(state: State, place: _Place, stored: dict[str, Any], section: str) -> None:
    record = getattr(state, place.table)[place.row]
    for name, field in place.fields.items():
        record[field] = load_field(RECORDS[place.table], field, stored[name], f"{section}.{name}")
