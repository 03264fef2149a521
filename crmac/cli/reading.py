"""How the commands that take a recording read it: the flags that they share."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from crmac.base.errors import InputError
from crmac.cli import output

if TYPE_CHECKING:
    from crmac.traces.trace import Trace

MODELS = "erasure, gilbert-elliott, three-state, a number of states, or auto."
TraceName = Annotated[str, Argument(metavar="TRACE", help="A recording, gzipped or not, or - for standard input.")]
Invert = Annotated[bool, Option("--invert", help="Read 1 or true as lost, and 0 or false as ACK.")]
Columns = Annotated[
    str | None,
    Option(
        help="Name columns, as in ack=crc,slot=2,tx=none. "
        "Roles: ack, lost, rtt, slot, time, channel, tx, seq, device, size, idle."
    ),
]
Link = Annotated[str | None, Option(help="A device, SENDER or 'SENDER>RECEIVER'. The default is the busiest.")]
Rnti = Annotated[
    str | None, Option(help="In an srsRAN or ns-3 log: the UE, such as 0x4601. The default is the busiest.")
]
Direction = Annotated[str | None, Option(help="In an srsRAN or ns-3 log: uplink (the default) or downlink.")]
Silence = Annotated[
    str | None, Option(help="What hearing nothing means: unheard (the default), or nack where only ACKs are sent.")
]
Wrap = Annotated[int | None, Option(help="In a log of sequence numbers: where they start over, such as 4096.")]
Fcs = Annotated[
    str | None,
    Option(help="What ends an 802.15.4 frame: crc, swapped, status (TI's), ignore, or none. The capture decides."),
]
RadioChannel = Annotated[int | None, Option(help="The radio channel to look at, if a TSCH capture has several.")]


@dataclass(frozen=True)
class Reading:
    invert: Invert = False
    columns: Columns = None
    link: Link = None
    rnti: Rnti = None
    direction: Direction = None
    wrap: Wrap = None
    fcs: Fcs = None

    def read(self, name: str) -> "Trace":
        """And print its warnings."""
        from crmac.traces.reader import read_trace

        options = asdict(self)
        options["columns"] = _roles(self.columns) if self.columns else {}
        options["direction"] = self.direction and self.direction.lower()
        options["fcs"] = self.fcs and self.fcs.lower()
        trace = read_trace(name, **options)
        output.warn(f"{trace.name}: {warning}" for warning in trace.warnings)
        return trace


def _roles(columns: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in columns.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--columns: {columns!r} is not a list of ROLE=COLUMN; write it as ack=crc,slot=2")
    return {role.strip().lower(): column for role, _, column in pairs}
