"""What earlier releases stored, as today's release would have stored it. No other file knows an old format.

Scenarios, policies and a journal's slots have only gained keys, so they need nothing.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from crmac.base.records import LARGEST, checked

STATE_VERSION = 6

_Read = Callable[..., Any]
_Rows = dict[str, dict[str, Any]]  # of one primary, by the table's name

_OLD_LEAST_PATIENCE = 600.0
_OLD_PATIENCE_PER_ABSENCE = 3.0
_FOUND = 10.0  # standard errors of evidence that a finding counts as, so that it stands for about 100,000 slots


def heard_before(header: dict[str, Any]) -> int:
    """The slots that had been reported when a journal's file began."""
    reported = header["core"]["reported"][0] if header["version"] <= 2 else header["reported"]
    return checked(reported, "reported", 0, whole=True)


def migrate_state(stored: dict[str, Any]) -> dict[str, Any]:
    """Models, totals and debts stand, and so does a reaction that was found. A rest then measures the baseline anew."""
    version = stored["version"]
    if version == STATE_VERSION:
        return stored
    if version == 5:
        primaries = list(map(_from_version_5, stored["guard"]["primaries"]))
    else:
        channels = range(len(stored["links"]["slots"]))
        primaries = [_from_versions_1_to_4(version, partial(_entry, stored, channel)) for channel in channels]
    guard: dict[str, Any] = {
        table: {field: [rows[table][field] for rows in primaries] for field in row}
        for table, row in primaries[0].items()
    }
    rests = {"recovery": [0], "left": [0], "weight": [0], "owed": [LARGEST], "quiet": [0]}
    guard |= {"rests": rests, "delays": None, "shared": None, "alone": None}
    # Version 1 did not say what was promised, so its debt stands and its credit does not.
    return stored | {"guard": guard, "objective": None if version == 1 else stored["objective"]}


def _from_version_5(primary: dict[str, Any]) -> _Rows:
    def read(name: str, *limits: Any) -> Any:
        section, key = name.split(".")
        return checked(primary[section][key], name, *limits)

    return {
        "budgets": {"credit": read("debt.credit") - read("debt.arrears", 0) - read("debt.unsettled")},
        "totals": {
            "slots": read("totals.slots", 0),
            "delivered": read("totals.delivered", 0),
            "harm": read("totals.harm"),
            "variance": read("totals.variance", 0, 1e60),
            "unheard": 0.0,
            "recent_delivered": read("last_window.delivered", 0),
            "recent_harm": read("last_window.harm"),
        },
        "estimators": {
            "unit": read("packets.unit", 0),
            "sizes": read("packets.sizes", 0, LARGEST, True),
            "packet": read("packets.size", 0),
            "rate": read("packets.delivered", 0),
            "usual": read("usual.delivered", 0),
            "seen": read("usual.slots", 0),
        },
        "sniffers": {"longest": read("absences.longest", 0), "slots": read("absences.slots", 0, LARGEST, True)},
        "audits": _audit(has_finding=read("finding.kind", 0) > 0),
    }


def _from_versions_1_to_4(version: int, read: _Read) -> _Rows:
    slots = read("links.slots", 0)
    unit = 0.0
    if version == 2 and read("links.sized", 0, 1, True):
        unit = read("links.packet", 0)
    scale = unit if unit > 1e-9 else 1.0  # version 2 counted in the unit of `size`, and the others in packets

    def since_version_2(name: str, *limits: Any) -> float:
        return read(name, *limits) if version >= 2 else 0.0

    totals = {
        "slots": slots,
        "delivered": read("links.delivered", 0) / scale,
        "harm": read("links.harm") / scale,
        "variance": read("links.variance", 0, 1e60) / scale**2,
        "unheard": 0.0,
        "recent_delivered": since_version_2("links.recent_delivered", 0) / scale,
        "recent_harm": since_version_2("links.recent_harm") / scale,
    }
    estimator = {
        "unit": unit,
        "sizes": int(slots) if unit else 0,
        "packet": 1.0,
        "rate": since_version_2("links.rate", 0) / scale,
        "usual": totals["delivered"] / max(slots, 1),
        "seen": slots,
    }
    patience = since_version_2("links.patience", 0)
    longest = patience / _OLD_PATIENCE_PER_ABSENCE if patience > _OLD_LEAST_PATIENCE else 0.0
    if version == 1:
        credit = -read("links.debt")
        has_finding = False
    elif version == 2:
        credit = read("links.credit") - read("links.deferred")
        has_finding = read("links.tail", 0) > 0
    else:
        credit = read("links.credit")
        has_finding = read("audits.tail", 0) + read("audits.price", 0) > 0
        estimator |= {key: read(f"links.{key}", 0) for key in ("unit", "sizes", "packet", "usual", "seen")}
    return {
        "budgets": {"credit": credit / scale},
        "totals": totals,
        "estimators": estimator,
        "sniffers": {"longest": longest, "slots": int(slots)},
        "audits": _audit(has_finding),
    }


def _audit(has_finding: bool) -> dict[str, Any]:
    return {"quiet_acks": 0, "evidence": _FOUND if has_finding else 0.0, "faded_loss": 0.0, "faded_error": 0.0}


def _entry(stored: dict[str, Any], channel: int, name: str, *limits: Any) -> Any:
    section, key = name.split(".")
    channels = len(stored["links"]["slots"])
    values = stored[section].get(key)
    if not isinstance(values, list) or len(values) != channels:
        raise ValueError(f"{name} should be a list of {channels} value(s)")
    return checked(values[channel], name, *limits)
