"""JSON Lines: an object a line, whose keys are named like a table's columns. Nested keys are joined with dots."""

import json
from typing import Any

from crmac.files.text import printable
from crmac.model.errors import InputError
from crmac.traces import tokens
from crmac.traces.rows import Rows, choose_columns, is_usable
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

_SAMPLE = 50


def is_json_lines(lines: list[str]) -> bool:
    return any(line.lstrip().startswith("{") for line in [line for line in lines[:200] if line.strip()][:12])


def read_json_lines(source: Source, options: ReadOptions) -> Trace:
    rows, keys, broken = None, {}, None
    for first, lines in source.batches():
        records: list[dict[str, Any]] = []
        numbers = []
        for number, line in enumerate(lines, first):
            text = line.strip().lstrip("\ufeff").rstrip(",\x1a")
            if text in ("", "[", "]") or tokens.is_comment(text) or not (rows or records or text.startswith("{")):
                continue
            if broken:
                raise InputError(f"line {broken}: is not a JSON object; mend or remove it")
            try:
                records.append(_flat(json.loads(text)))
                numbers.append(number)
            except (ValueError, RecursionError, AttributeError):
                broken = number
        if rows is None and records:
            names = list(dict.fromkeys(key for record in records[:_SAMPLE] for key in record))
            leaves = [
                name if name in map(tokens.clean, options.columns.values()) else name.rpartition(".")[2]
                for name in names
            ]
            columns = choose_columns(leaves, options.columns)
            if not is_usable(columns):
                raise InputError(
                    f"has no feedback among {printable(', '.join(names), 200)}; name it, as in --columns ack=KEY"
                )
            rows = Rows(columns, True, options)
            keys = {role: names[index] for role, index in rows.columns.items()}
        if rows:
            rows.add({role: [str(record.get(key, "")) for record in records] for role, key in keys.items()}, numbers)
    if rows is None:
        raise InputError(f"line {broken or 1}: is not a JSON object; write one object a line")
    if broken:
        source.warnings.append(f"line {broken}, the last, is cut short and was left out")
    return rows.finish(
        "jsonl", "JSON Lines, " + ", ".join(f"{role} from {printable(key)!r}" for role, key in keys.items())
    )


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{key.lower()}."))
        else:
            flat[prefix + key.lower()] = value
    return flat
