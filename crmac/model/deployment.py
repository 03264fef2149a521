"""A scenario's `sdr` and `network`: what `crmac up` tells the flowgraphs."""

from dataclasses import dataclass
from ipaddress import IPv4Network

from crmac.base.errors import InputError

MOST_STATIONS = 8
_USUAL = {"bench": (250e3, 40.0), "wpan": (4e6, 10.0)}  # each waveform's rate, and its slot in ms
_STACKS_SLOT_MS = {"contiki": 10.0, "sky": 492 / 32.768, "openwsn": 655 / 32.768, "openwsn-nrf52840": 656 / 32.768}


@dataclass(frozen=True, kw_only=True)
class Sdr:
    """`device` has the driver's arguments: SoapySDR's if they name a `driver`, and else UHD's."""

    device: str | None = None
    frequency: tuple[float, ...] = ()
    waveform: str = "bench"
    slot_ms: float | None = None
    rate: float | None = None
    tx_gain: float | None = None
    rx_gain: float | None = None
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    ppm: float | None = None
    margin_ms: float | None = None
    max_duty: float | None = None
    untimed: bool | None = None
    timing: str | None = None
    frame_at_us: float | None = None
    ack_delay_us: float | None = None
    link: str | None = None
    pan: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", tuple(self.frequency))
        if self.waveform not in _USUAL:
            raise InputError(f"waveform: {self.waveform!r:.30} is unknown; give bench or wpan")
        if self.timing not in (None, *_STACKS_SLOT_MS):
            raise InputError(f"timing: {self.timing!r:.30} is unknown; give {', '.join(_STACKS_SLOT_MS)}")
        for key, values in (("frequency", self.frequency), ("slot_ms", [self.slot_ms]), ("rate", [self.rate])):
            if any(each is not None and each <= 0 for each in values):
                raise InputError(f"{key}: is out of range; give a number above 0")

    @property
    def is_soapy(self) -> bool:
        return "driver=" in (self.device or "").replace(" ", "")

    @property
    def samples_a_second(self) -> float:
        return self.rate or _USUAL[self.waveform][0]

    @property
    def slot_seconds(self) -> float:
        return (self.slot_ms or _STACKS_SLOT_MS.get(self.timing or "") or _USUAL[self.waveform][1]) / 1e3


@dataclass(frozen=True, kw_only=True)
class Forward:
    listen: int
    station: int = 1
    to: int
    reverse: bool = False


@dataclass(frozen=True, kw_only=True)
class Network:
    """Without stations, it is the one-way link. `key` names a file, from the scenario's own folder."""

    stations: int = 0
    key: str | None = None
    forward: tuple[Forward, ...] = ()
    ip: str | None = None
    udp_in: int | None = None
    udp_out: int | None = None
    queue_bytes: int | None = None
    queue_seconds: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.stations <= MOST_STATIONS or (self.ip and not self.stations):
            raise InputError(f"stations: {self.stations} is out of range; give 1 to {MOST_STATIONS}")
        listeners = [(each.listen, each.station if each.reverse else 0) for each in self.forward]
        for index, each in enumerate(self.forward):
            if not 1 <= each.station <= self.stations:
                raise InputError(f"forward[{index}].station: there is no station {each.station}; see network.stations")
            if listeners.index(listeners[index]) < index:
                raise InputError(f"forward[{index}].listen: port {each.listen} is given twice; choose another")
        if self.ip:
            self._check_subnet(self.ip)

    def _check_subnet(self, text: str) -> None:
        try:
            subnet = IPv4Network(text.strip())
        except ValueError:
            raise InputError(f"ip: {text!r:.40} is no subnet; write it as 10.77.0.0/24") from None
        if subnet.num_addresses < self.stations + 3 or not subnet.is_private or subnet.is_loopback:
            raise InputError(f"ip: {subnet} is too small, or not a private subnet; give one such as 10.77.0.0/24")
        object.__setattr__(self, "ip", str(subnet))
