"""crmac, a cognitive MAC controller for software-defined radio.

The names here are the public API, described in docs/api.md. Everything in the submodules may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.5.0"  # it rises with each release, and journals name it

# Each is imported on first use, so that the command line starts without the numeric stack.
_HOMES = {
    "CrmacError": "base.errors",
    "InputError": "base.errors",
    "Observed": "model.codes",
    "Outcome": "model.codes",
    "load_scenario": "storage.scenario_file",
    "parse_scenario": "storage.scenario_file",
    "solve": "runs.solve",
    "save_plan": "storage.policy_file",
    "load_plan": "storage.policy_file",
    "simulate": "runs.simulation",
    "read_trace": "traces.reader",
    "learn": "runs.learn",
    "replay": "runs.replay",
    "compare": "runs.compare",
    "Controller": "control.stepwise",
    "run": "daemon.service",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crmac' has no attribute {name!r}")
    return getattr(import_module(f"crmac.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
