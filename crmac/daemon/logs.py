"""Structured logs, and faults that are counted always but logged seldom."""

import json
import logging
import time
from collections import Counter
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("crmac.daemon")

FAULTS = {
    "rejected": "a message could not be used",
    "topic_frame": "a frame came before the payload and was skipped",
    "duplicate": "a slot was reported again",
    "reordered": "a slot was reported after a later one",
    "missing": "slots passed without a report",
    "jump": "the slot number leapt ahead",
    "restart": "the radio's slot numbers started over",
    "stall": "the feed stopped",
    "channel_silent": "a channel had no report in a slot",
    "backlog": "a slot had passed before it was read, so it could earn no grant",
    "impossible": "the model holds this feedback impossible",
    "unsent": "the device got a burst too late, so it never left; raise the lead or the margin",
    "deaf": "nothing has been heard for longer than is plausible; the sniffer may be dead",
    "policy_failed": "your policy raised an error or gave no valid action, so the secondary is silent",
    "policy_slow": "your policy did not answer in time, so the secondary is silent",
    "worker": "the worker failed and is started again",
    "journal": "the journal cannot be written; control goes on",
    "state": "the state file cannot be written; control goes on",
    "reload": "the scenario was not reloaded; the old objective stays",
}
_QUIET_SECONDS = 10.0


def event(name: str, message: str, level: int = logging.INFO, **fields: Any) -> None:
    log.log(level, message, extra={"event": name, "fields": fields})


class Faults:
    def __init__(self) -> None:
        self.counts = Counter(dict.fromkeys(FAULTS, 0))
        self._quiet_until = dict.fromkeys(FAULTS, 0.0)

    def note(self, kind: str, detail: object = "", count: int = 1) -> None:
        self.counts[kind] += count
        if (now := time.monotonic()) >= self._quiet_until[kind]:
            self._quiet_until[kind] = now + _QUIET_SECONDS * (kind != "reload")  # a person is waiting for that answer
            event("fault", FAULTS[kind], logging.WARNING, kind=kind, detail=str(detail), total=self.counts[kind])


class Formatter(logging.Formatter):
    """One line a record: a JSON object, or text that ends in key=value pairs."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields, level = getattr(record, "fields", {}), record.levelname.lower()
        if self._as_json:
            head = {
                "time": when,
                "level": level,
                "event": getattr(record, "event", "log"),
                "message": record.getMessage(),
            }
            return json.dumps(head | fields)
        pairs = "".join(f" {key}={json.dumps(value)}" for key, value in fields.items() if value != "")
        return f"{when} {level} {record.getMessage()}{pairs}"
