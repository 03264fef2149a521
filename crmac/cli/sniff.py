"""The command that works from recorded samples."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.options import Json, check_output


def sniff(
    file: Annotated[Path, Argument(metavar="FILE", help="SigMF, WAV, or raw samples.")],
    rate: Annotated[float | None, Option(metavar="HZ", help="Samples a second. SigMF and WAV state their own.")] = None,
    format: Annotated[
        str | None,
        Option(help="cf32, cf64, ci16, ci8 or cu8. The default goes by the header, the suffix or the content."),
    ] = None,
    channel: Annotated[
        int | None,
        Option(min=11, max=26, help="The channel to decode in a wide SigMF recording. The default is the middle one."),
    ] = None,
    offset: Annotated[
        float | None, Option(metavar="HZ", help="The channel's frequency less the recording's centre.")
    ] = None,
    swap: Annotated[bool, Option("--swap", help="Q comes before I, which mirrors the spectrum.")] = False,
    out: Annotated[
        Path | None, Option("-o", "--output", help="The pcap to write. The default is FILE's name with .pcap.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Decode the 802.15.4 frames in recorded samples, into a pcap. It needs GNU Radio."""
    from rich.progress import Progress

    from crmac.radio.gnuradio_python import require_gnuradio
    from crmac.traces.samples import sniffing
    from crmac.traces.samples.opening import open_recording

    recording = open_recording(file, rate, format, swap)
    warnings = ["is cut short within a sample; what is whole was read"] * recording.is_cut
    parts = sniffing.parts_of(recording, channel, offset, warnings)
    if out is None:
        out = Path(file.name).with_suffix(".pcap")
        if out.exists():
            raise InputError(f"{out}: exists; name the file to write with -o")
    check_output(out, str(file), str(recording.path))
    python, seconds = require_gnuradio().python, recording.seconds
    with Progress(console=output.console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("decoding", total=seconds)
        frames = sniffing.sniff(python, parts, out, lambda done: bar.update(task, completed=done))
    output.warn(f"{recording.path}: {warning}" for warning in warnings)
    result = {
        "frames": frames,
        "seconds": seconds,
        "rate": recording.rate,
        "format": recording.format,
        "files": [str(out)],
    }
    if as_json:
        output.print_json(result)
    else:
        output.print_pairs(
            {
                "read as": f"{recording.format} at {recording.rate:g} samples a second",
                "seconds": seconds,
                "frames": frames,
                "wrote": out,
            }
        )
