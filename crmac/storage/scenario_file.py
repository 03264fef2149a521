"""Scenario files. This module checks their shape; the classes in `crmac.model` check their values."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_args

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import PydanticCustomError

from crmac.base.errors import InputError
from crmac.base.shipped import shipped_scenarios
from crmac.base.text import printable, read_text
from crmac.model.actions import MAX_POWERS
from crmac.model.behaviour import Behaviour
from crmac.model.channel import MAX_CHANNELS, MAX_STATES, Channel
from crmac.model.deployment import Forward, Network, Sdr
from crmac.model.hearing import Hearing
from crmac.model.objective import NO_WINDOW, Objective
from crmac.model.rayleigh import rayleigh_channel
from crmac.model.scenario import Learning, Radio, Scenario
from crmac.model.schedule import MAX_LAYERS, MAX_PERIOD, Schedule

MAX_SCENARIO_BYTES = 1 << 20


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _number_or_none(kind: type, words: str, value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == NO_WINDOW:
        return NO_WINDOW
    try:
        return TypeAdapter(kind).validate_python(_no_boolean(value))
    except ValueError:
        raise ValueError(f"should be a number of {words}, or none") from None


Number = Annotated[float, BeforeValidator(_no_boolean), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_no_boolean)]
Word = Annotated[
    str, BeforeValidator(lambda value: str(value).strip().lower() if isinstance(value, str | int) else value)
]
Window = Annotated[Any, BeforeValidator(partial(_number_or_none, int, "slots"))]
Ratio = Annotated[Any, BeforeValidator(partial(_number_or_none, float, "times"))]
Row = Annotated[list[Number], Field(max_length=MAX_STATES)]


def _rows(value: Any) -> Any:
    return value if isinstance(value, list) and any(isinstance(each, list) for each in value) else [value]


RowByPower = Annotated[list[Row], BeforeValidator(_rows), Field(max_length=MAX_POWERS)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _not_empty(cls, value: Any, info: ValidationInfo) -> Any:
        """A bare `learning:` has a meaning of its own: learn, with every default."""
        if value is None and info.field_name != "learning":
            raise PydanticCustomError("empty", "left empty")
        return value


class _Erasure(_Section):
    p_ee: Annotated[Number, Field(ge=0, le=1)]
    p_ne: Annotated[Number, Field(ge=0, le=1)]


Decibels = Annotated[Number, Field(ge=-100, le=100)]


class _Rayleigh(_Section):
    snr_db: Decibels
    doppler_hz: Annotated[Number, Field(ge=1e-3, le=1e6)]
    slot_ms: Annotated[Number, Field(ge=1e-3, le=1e6)]
    needs_db: Decibels
    inr_db: Decibels
    states: Annotated[Count, Field(ge=2, le=MAX_STATES)] | None = None


class _Traffic(_Section):
    mean_on: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    mean_off: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    period: Count | None = None
    active: Annotated[list[Count], Field(max_length=MAX_PERIOD)] | None = None
    load: Number | None = None


class _Behaviour(_Section):
    reaction: Word | None = None
    slots: Count | None = None
    delay: Count | None = None
    longest: Count | None = None
    threshold: Number | None = None
    steps: Count | None = None
    losses: Count | None = None
    cause: Word | None = None
    pause_heard_as: Word | None = None
    deaf: Count | None = None
    fade_tail: Number | None = None
    fade_every: Number | None = None
    load: Number | None = None
    every: Number | None = None
    periods: Annotated[list[Count], Field(max_length=64)] | None = None
    moves_every: Count | None = None
    outages: Annotated[list[Annotated[list[Count], Field(max_length=2)]], Field(max_length=1000)] | None = None
    outage_heard_as: Word | None = None
    unheard: Number | None = None
    size: Number | None = None
    retries: Count | None = None
    batch: Count | None = None
    queue: Count | None = None


class _Channel(_Section):
    erasure: _Erasure | None = None
    rayleigh: _Rayleigh | None = None
    transition: Annotated[list[Row], Field(max_length=MAX_STATES)] | None = None
    ack_silent: Row | None = None
    ack_transmit: RowByPower | None = None
    traffic: _Traffic | None = None
    behaviour: _Behaviour | None = None
    idle_states: Count = 0
    collisions_heard: Number = 1
    secondary_success: Annotated[Row, BeforeValidator(lambda value: value if isinstance(value, list) else [value])] = [
        1
    ]
    reward: Number = 1
    copies: Annotated[Count, Field(ge=1, le=MAX_CHANNELS)] = 1


class _Objective(_Section):
    weight: Number | None = None
    keep: Number | None = None
    floor: Number | None = None
    secondary_reward: Number | None = None
    discount: Number | None = None
    horizon: Count | None = None
    guard: bool | None = None
    audit: bool | None = None
    recovery: Count | None = None
    window: Window | None = None
    delay: Ratio | None = None


class _Learning(_Section):
    model: Word | None = None
    listen: Count | None = None
    probe: Count | None = None
    track: bool | None = None
    memory: Count | None = None
    prior: Number | None = None
    channels: Count | None = None


class _Reserved(_Section):
    period: Annotated[Count, Field(ge=1, le=MAX_PERIOD)]
    cells: Annotated[list[Count], Field(max_length=MAX_PERIOD)]


class _Power(_Section):
    db: Number
    worth: Number


class _Radio(_Section):
    powers: Annotated[list[_Power], Field(max_length=MAX_POWERS)] | None = None
    reserved: Annotated[list[_Reserved], Field(max_length=MAX_LAYERS)] | None = None
    feedback: str | None = None
    decisions: str | None = None
    encoding: Word | None = None
    allow_remote: bool | None = None
    lead: Count | None = None
    miss: Number | None = None
    silence: Word | None = None
    false_ack: Number | None = None
    false_nack: Number | None = None


class _Secondary(_Section):
    load: Number | None = None


Port = Annotated[Count, Field(ge=1, le=65_535)]
Address = Annotated[
    str, BeforeValidator(lambda value: hex(value) if type(value) is int else value)
]  # YAML reads 0xabcd


class _Sdr(_Section):
    device: str | None = None
    frequency: Annotated[list[Number], BeforeValidator(lambda value: value if type(value) is list else [value])] = []
    waveform: Word | None = None
    slot_ms: Number | None = None
    rate: Number | None = None
    tx_gain: Number | None = None
    rx_gain: Number | None = None
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    ppm: Number | None = None
    margin_ms: Number | None = None
    max_duty: Number | None = None
    untimed: bool | None = None
    timing: Word | None = None
    frame_at_us: Number | None = None
    ack_delay_us: Number | None = None
    link: Address | None = None
    pan: Address | None = None


class _Forward(_Section):
    listen: Port
    station: Count = 1
    to: Port
    reverse: bool = False


class _Network(_Section):
    stations: Count | None = None
    key: str | None = None
    forward: list[_Forward] | None = None
    ip: str | None = None
    udp_in: Port | None = None
    udp_out: Port | None = None
    queue_bytes: Annotated[Count, Field(ge=1)] | None = None
    queue_seconds: Annotated[Number, Field(gt=0)] | None = None


class _File(_Section):
    version: Count = 1
    channels: Annotated[list[_Channel], Field(max_length=MAX_CHANNELS)] | None = None
    objective: _Objective | None = None
    learning: _Learning | None = None
    radio: _Radio | None = None
    secondary: _Secondary | None = None
    sdr: _Sdr | None = None
    network: _Network | None = None


class _Loader(yaml.SafeLoader):
    """Folds the case of keys, and refuses a repeated one, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                key.value = key.value.strip().lower()
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{printable(key.value)} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        super().flatten_mapping(node)
        if len(node.value) > 1000:  # merges of merges grow exponentially
            raise yaml.MarkedYAMLError(None, None, "a mapping has over 1000 keys", node.start_mark)


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file, or the shipped scenario of that name."""
    return parse_scenario(read_document(path), str(path))


def read_document(path: str | Path) -> Any:
    """As it is spelled, and unchecked."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"scenario: a {type(path).__name__} is none; give a scenario's file, name or mapping")
    file = Path(path)
    if not file.is_file() and str(path) in shipped_scenarios():
        file = shipped_scenarios()[str(path)]
    elif not file.exists():
        raise InputError(f"{path}: no such file; give a scenario file or one of {', '.join(shipped_scenarios())}")
    text = read_text(file, MAX_SCENARIO_BYTES).replace("\N{NO-BREAK SPACE}", " ").replace("\t", "  ").rstrip("\x1a")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}: line {line}: {error.problem}; mend the YAML there") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{path}: is not YAML text; give a scenario file, such as `crmac init` writes") from None


def as_scenario(given: Any) -> Scenario:
    """What the API takes for one: a scenario, its mapping, its file or a shipped one's name."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Mapping):
        return parse_scenario(dict(given))
    return load_scenario(given)


def parse_scenario(document: Any, source: str = "scenario") -> Scenario:
    """Build a scenario from the mapping that its file would hold."""
    with _within(f"{source}: "):
        if not isinstance(document, dict):
            raise InputError("holds no scenario; give at least a `channels:` or a `learning:` section")
        try:
            file = _File.model_validate(document)
        except ValidationError as error:
            radio_keys = document.get("radio")
            raise InputError(_explain(error, isinstance(radio_keys, dict) and "powers" in radio_keys)) from None
        if file.version != 1:
            raise InputError(f"version: this crmac reads scenario version 1, not {file.version}; upgrade crmac")
        with _within("radio."):
            settings = _given(file.radio)
            hearing = Hearing(**{key: settings.pop(key) for key in Hearing.__dataclass_fields__ if key in settings})
            reserved = tuple(_reserved(*each) for each in enumerate(settings.pop("reserved", ())))
            radio = Radio(**settings, reserved=reserved)
        powers_db = [power.db for power in file.radio.powers] if file.radio and file.radio.powers else [0.0]
        channels: list[Channel] = []
        behaviours: list[Behaviour] = []
        for index, section in enumerate(file.channels or ()):
            with _within(f"channels[{index}]."):
                channels += [_channel(section, powers_db)] * section.copies
            with _within(f"channels[{index}].behaviour."):
                behaviours += [Behaviour.spelled(_given(section.behaviour))] * section.copies
        with _within("objective."):
            objective = Objective(**_given(file.objective))
        with _within("learning."):
            learning = Learning(**_given(file.learning)) if "learning" in document else None
        with _within("sdr."):
            sdr = Sdr(**_given(file.sdr))
        with _within("network."):
            network = _network(_given(file.network))
        return Scenario(
            sdr=sdr,
            network=network,
            channels=tuple(channels),
            behaviours=tuple(behaviours),
            objective=objective,
            learning=learning,
            hearing=hearing,
            radio=radio,
            secondary_load=file.secondary.load if file.secondary else None,
            source=source,
        )


def scenario_text(document: dict[str, Any], comments: list[str]) -> str:
    heading = "".join(f"# {printable(comment, 300)}\n" for comment in comments)
    return heading + yaml.safe_dump({"version": 1, **document}, sort_keys=False, default_flow_style=None, width=200)


def _channel(section: _Channel, powers_db: list[float]) -> Channel:
    """Its rows are in the order of `powers_db`, which may be any."""
    success = section.secondary_success
    fading = _fading(section, powers_db).for_powers(len(powers_db))
    channel = fading.changed(
        ack_transmit=[row for _, row in sorted(zip(powers_db, fading.ack_by_power, strict=True), reverse=True)],
        idle_states=section.idle_states,
        collisions_heard=section.collisions_heard,
        secondary_success=success[0] if len(success) == 1 else success,
    )
    traffic = _given(section.traffic)
    if traffic.keys() == {"mean_on", "mean_off"}:
        return channel.with_pauses(**traffic)
    if traffic.keys() - {"load"} == {"period", "active"}:
        return channel.changed(traffic=traffic)
    if section.traffic is not None:
        raise InputError("traffic: give mean_on and mean_off, or period and active, and not both kinds")
    return channel


def _reserved(index: int, keys: dict[str, Any]) -> Schedule:
    if not keys["cells"] or not all(0 <= cell < keys["period"] for cell in keys["cells"]):
        raise InputError(f"reserved[{index}].cells: give the slots to keep clear, each from 0 to {keys['period'] - 1}")
    return Schedule(keys["period"], tuple(set(keys["cells"])))


def _fading(section: _Channel, powers_db: list[float]) -> Channel:
    if section.rayleigh is not None:
        if section.erasure or section.transition or section.ack_silent or section.ack_transmit:
            raise InputError("rayleigh: stands for transition, ack_silent and ack_transmit; give it alone")
        states = MAX_STATES // 2 if section.traffic and section.traffic.mean_on else MAX_STATES
        return rayleigh_channel(
            **{"states": states} | _given(section.rayleigh), reward=section.reward, powers_db=powers_db
        )
    if section.erasure is not None:
        if section.transition or section.ack_silent or section.ack_transmit:
            raise InputError("erasure: stands for transition, ack_silent and ack_transmit; give it or them, not both")
        return Channel.erasure(section.erasure.p_ee, section.erasure.p_ne, section.reward)
    if section.transition is None:
        raise InputError("transition: missing; give the matrix, worst state first")
    if section.ack_silent is None:
        raise InputError("ack_silent: missing; give each state's chance of an ACK with the secondary silent")
    rows = section.ack_transmit
    return Channel(section.transition, section.ack_silent, rows[0] if rows and len(rows) == 1 else rows, section.reward)


def _network(settings: dict[str, Any]) -> Network:
    forward = tuple(Forward(**each) for each in settings.pop("forward", ()))
    is_two_way = forward or settings.keys() & {"key", "ip"}
    settings.setdefault("stations", max((each.station for each in forward), default=1) if is_two_way else 0)
    return Network(**settings, forward=forward)


def _given(section: _Section | None) -> dict[str, Any]:
    return section.model_dump(exclude_none=True) if section else {}


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def _explain(error: ValidationError, rows_are_nested: bool) -> str:
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{printable(step)}" for step in problem["loc"])[1:]
    place = place if rows_are_nested else place.replace("ack_transmit[0]", "ack_transmit")
    if problem["type"] == "invalid_key":  # YAML reads the keys `on` and `off` as true and false
        return f"{place}: is no key; use one of {', '.join(_section_at(problem['loc'][:-1]).model_fields)}"
    if problem["type"] == "extra_forbidden":
        known = list(_section_at(problem["loc"][:-1]).model_fields)
        close = difflib.get_close_matches(str(problem["loc"][-1]), known, 1)
        return f"{place}: unknown key; " + (f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}")
    if problem["type"] == "empty":
        return f"{place}: is left empty; give it a value, or remove the key"
    if problem["type"] == "missing":
        return f"{place}: missing; add it"
    if problem["type"] == "model_type":
        return f"{place}: should hold keys with values; use {', '.join(_section_at(problem['loc']).model_fields)}"
    if problem["type"] == "too_long":
        return f"{place}: has too many entries; give at most {problem['ctx']['max_length']}"
    found = f"{printable(problem['input'])!r} " if isinstance(problem["input"], str | int | float) else ""
    return f"{place}: {found}{problem['msg'].removeprefix('Value error, ').removeprefix('Input ')}; correct it"


def _section_at(location: tuple[int | str, ...]) -> type[BaseModel]:
    section: Any = _File
    for step in location:
        if isinstance(step, str):
            section = section.model_fields[step].annotation
            while get_args(section):
                section = get_args(section)[0]
    return section
