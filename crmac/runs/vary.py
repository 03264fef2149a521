"""Simulating a scenario at several values of its keys."""

import copy
import itertools
import re
from collections.abc import Sequence
from typing import Any

import yaml

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.model.scenario import Scenario
from crmac.runs.compare import FLAT_DELAYS, RATES, compare
from crmac.runs.simulation import listening_slots
from crmac.runs.sweep import Row
from crmac.storage.scenario_file import parse_scenario, read_document

MAX_CASES = 1000
_LONGEST_KEY = 100  # characters
_GOALS = ("keep", "floor", "weight")  # an objective has one

Case = tuple[dict[str, Any], Scenario]


def cases_of(name: str, varied: Sequence[str], slots: int | None) -> list[Case]:
    """A checked scenario for each combination of the values in some `KEY=A,B,C`. A trace has no `slots`."""
    document, values = read_document(name), dict(map(_key_and_values, varied))
    parse_scenario(document, name)
    if len(values) < len(varied):
        raise InputError("--vary: a key is given twice; give each once, with all its values")
    combinations = list(itertools.islice(itertools.product(*values.values()), MAX_CASES + 1))
    if len(combinations) > MAX_CASES:
        raise InputError(f"--vary: gives over {MAX_CASES} combinations; give fewer values")
    cases = []
    for chosen in (dict(zip(values, each, strict=True)) for each in combinations):
        changed, said = copy.deepcopy(document), "--vary " + printable(label_of(chosen), 200)
        for key, value in chosen.items():
            changed = _with(changed, _steps(key), value, said)
        for key, value in chosen.items():
            if repr(_with(changed, _steps(key), value, said)) != repr(changed):
                raise InputError(f"{said}: {printable(key)} cannot go with another of these keys; vary one of them")
        cases.append((chosen, scenario := parse_scenario(changed, said)))
        if slots is not None:
            scenario.require_channels()
            listening_slots(scenario, slots)
    return cases


def label_of(chosen: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in chosen.items())


def vary(cases: Sequence[Case], slots: int, policies: Sequence[str], **settings: Any) -> list[Row]:
    """A row for each case and policy: its values, and what `compare` gives."""
    return [
        chosen | {"policy": name} | row
        for chosen, scenario in cases
        for name, row in compare(scenario, slots, policies, **settings).items()
    ]


def table_of(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """For a CSV: each mean, with the ends of its interval."""
    table = []
    for row in rows:
        table.append({key: row[key] for key in (*keys, "policy", "guarded")})
        for key in (key for key in (*RATES, "duty", *FLAT_DELAYS) if key in row):
            low, high = row["intervals"].get(key, (None, None))
            table[-1] |= {key: row[key], f"{key}_low": low, f"{key}_high": high}
    return table


def _key_and_values(given: str) -> tuple[str, list[Any]]:
    key, _, listed = given.partition("=")
    try:
        values = yaml.safe_load(f"[{listed}]")
    except (yaml.YAMLError, RecursionError, ValueError):
        values = None
    if not (re.search(r"\w", key) and isinstance(values, list) and values) or any(isinstance(v, dict) for v in values):
        raise InputError(f"--vary: cannot read {printable(given)!r}; write it as objective.keep=0.8,0.9,0.95")
    return key.strip().lower(), [float(v) if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)e-?\d+", str(v)) else v for v in values]


def _steps(key: str) -> list[str]:
    if len(key) > _LONGEST_KEY:
        raise InputError(f"--vary: no key is as long as {printable(key)!r}; write it as objective.keep=0.8,0.9")
    return re.findall(r"[^.\[\]]+", key)


def _with(node: Any, path: list[str], value: Any, said: str) -> Any:
    """Without a number, a step into a list goes into each of its entries."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(node, list) and not step.isdecimal():
        return [_with(each, path, value, said) for each in node]
    if isinstance(node, list):
        if int(step) >= len(node):
            raise InputError(f"{said}: there is no entry {step}; they are numbered from 0 to {len(node) - 1}")
        return [_with(each, rest, value, said) if at == int(step) else each for at, each in enumerate(node)]
    if not isinstance(node, dict | None):
        raise InputError(f"{said}: what stands before {printable(step)} is a value, and has no keys")
    kept = {key: each for key, each in (node or {}).items() if key == step or not {key, step} <= {*_GOALS}}
    return kept | {step: _with(kept.get(step), rest, value, said)}
