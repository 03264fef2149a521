"""JSON: an object a line, or a document that holds records or columns. Nested keys are joined with dots."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from crmac.base.errors import InputError
from crmac.base.text import printable
from crmac.traces import tokens
from crmac.traces.formats import BY_SYNTAX
from crmac.traces.roles import choose_columns, is_usable
from crmac.traces.rows import OMITTED_ZERO, Rows
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace

ORDER = BY_SYNTAX
MAX_DOCUMENT_BYTES = 256 << 20
_BATCH = 2000
# Keys whose names mislead: a bit of the frame's header, what the sensor measured, and a gateway's wrapping clock.
_NOT_GUESSED = re.compile(
    r"(f_?ctrl|f_?hdr|flags|header)\.ack$|(^|\.)(decoded_payload|payload_fields|object|settings)\."
)
_BETWEEN = re.compile(r"[\s,\x1a\ufeff]*")
_NO_RECORDS = "is JSON that holds no list of records; give an object for each packet"

Record = dict[str, Any]


def recognises(source: Source) -> bool:
    lines = [line.strip() for line in source.head_lines()[:200] if line.strip()][:12]
    return any(re.match(r"(\[\s*)?\{", line) for line in lines)


def read(source: Source, options: ReadOptions) -> Trace:
    objects = [_parsed(line) for line in source.head_lines()[:200] if "{" in line][:3]
    by_line = bool(objects and objects[0] is not None) and any(line.strip() for line in source.head_lines()[1:])
    numbered = _lines(source) if by_line else enumerate(_document(source), 1)
    batch = list(itertools.islice(numbered, _BATCH))
    names = list(dict.fromkeys(key for _, record in batch for key in record))
    named = set(map(tokens.clean, options.columns.values()))
    leaves = [name if name in named or _NOT_GUESSED.search(name) else name.rpartition(".")[2] for name in names]
    columns = choose_columns(leaves, options.columns)
    if not is_usable(columns):
        raise InputError(f"has no feedback among {printable(', '.join(names), 200)}; name it, as in --columns ack=KEY")
    rows = Rows(columns, leaves, options, "line" if by_line else "record")
    keys = {role: names[index] for role, index in rows.columns.items()}
    counted = [set(record) - {keys["seq"]} for _, record in batch if keys["seq"] in record] if "seq" in keys else []
    usual = set.intersection(*counted) if counted else set()
    while batch:
        cells = {role: [str(record.get(key, "")) for _, record in batch] for role, key in keys.items()}
        if usual and "" in cells["seq"]:  # protobuf's JSON leaves out whatever is 0
            alike = (keys["seq"] not in record and usual <= record.keys() for _, record in batch)
            cells["seq"] = [
                OMITTED_ZERO if omitted else cell for cell, omitted in zip(cells["seq"], alike, strict=True)
            ]
        rows.add(cells, [number for number, _ in batch])
        batch = list(itertools.islice(numbered, _BATCH))
    return rows.finish("jsonl" if by_line else "json", "JSON Lines" if by_line else "JSON")


def _parsed(line: str) -> Record | None:
    try:
        return _flat(json.loads(line.strip().lstrip("\ufeff[").rstrip(",]\x1a")))
    except (ValueError, RecursionError, AttributeError):
        return None


def _lines(source: Source) -> Iterator[tuple[int, Record]]:
    begun, broken = False, None
    for number, line in source.lines():
        if not line.startswith("{") and (
            line.strip(" \t,\x1a") in ("", "[", "]") or tokens.is_comment(line) or not (begun or "{" in line)
        ):
            continue
        if broken:
            raise InputError(f"line {broken}: is not a JSON object; mend or remove it")
        begun, record = True, _parsed(line)
        if record is None:
            broken = number
        else:
            yield number, record
    if broken:
        source.warnings.append(f"line {broken}, the last, is cut short and was left out")


def json_values(source: Source) -> list[Any]:
    """One value, or several in a row as `jq` writes them."""
    text, decoder = source.text(MAX_DOCUMENT_BYTES, "a JSON document"), json.JSONDecoder()
    start, values = re.search(r"^[ \t]*[\[{]", text, re.M), []
    at = start.end() - 1 if start else 0
    try:
        while at < len(text):
            value, at = decoder.raw_decode(text, at)
            values.append(value)
            at = between.end() if (between := _BETWEEN.match(text, at)) else at
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: is not JSON ({error.msg}); mend it") from None
    except (ValueError, RecursionError):
        raise InputError(_NO_RECORDS) from None
    return values


def _document(source: Source) -> Iterator[Record]:
    values = json_values(source)
    try:
        yield from map(_flat, itertools.chain.from_iterable(map(_records, values)))
    except (ValueError, RecursionError, AttributeError, TypeError):
        raise InputError(_NO_RECORDS) from None


def _records(value: Any) -> list[Record]:
    """Also from the layouts of pandas, and from under a key such as `result`."""
    if isinstance(value, list):
        return value
    if value.keys() >= {"columns", "data"}:
        return [dict(zip(map(str, value["columns"]), row, strict=True)) for row in value["data"]]
    if tokens.roles_of(list(value)).keys() & {"seq", "time"} and any(
        not isinstance(v, list | dict) for v in value.values()
    ):
        return [value]
    lists = [each for each in value.values() if isinstance(each, list) and each and isinstance(each[0], dict)]
    if lists:
        return max(lists, key=len)
    if all(key.isdigit() for key in value):
        return list(value.values())
    columns = {
        key: list(each.values()) if isinstance(each, dict) else each
        for key, each in value.items()
        if isinstance(each, list) or (isinstance(each, dict) and all(map(str.isdigit, each)))
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)] or [value]


def _flat(record: Record, prefix: str = "") -> Record:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{key.lower()}."))
        else:
            flat[prefix + key.lower()] = value
    return flat
