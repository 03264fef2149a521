"""What the state file holds of the guard: debts, totals, baselines and owed rests. The rest is soon learned again."""

from typing import Any

from crmac.base.records import dump_table, load_table
from crmac.control.state import RECORDS, State

# These are the file's names too, so a change to one needs a new version and a migration.
_STORED = {
    "budgets": ["credit"],
    "totals": ["slots", "delivered", "harm", "variance", "unheard", "recent_delivered", "recent_harm"],
    "estimators": ["unit", "sizes", "packet", "rate", "usual", "seen"],
    "sniffers": ["longest", "slots"],
    "audits": ["quiet_acks", "evidence", "faded_loss", "faded_error"],
    "delays": ["slots", "idle", "acks", "alone", "harm", "exposed", "heard_busy", "busy_runs"],
    "shared": ["total", "count", "squares", "noise", "blocks"],
    "alone": ["total", "count", "squares", "noise", "blocks"],
    "rests": ["recovery", "left", "weight", "owed", "quiet"],
}


def dump_guard(state: State) -> dict[str, Any]:
    return {table: dump_table(getattr(state, table), fields) for table, fields in _STORED.items()}


def restore_guard(state: State, stored: dict[str, Any]) -> None:
    for table, fields in _STORED.items():
        if stored[table] is not None:  # as in a migrated file
            load_table(getattr(state, table), RECORDS[table], stored[table], table, fields)
