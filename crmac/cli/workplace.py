"""Commands that set up a place to work."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crmac.base.errors import InputError
from crmac.cli import output
from crmac.cli.options import Json, check_output

_DRAWN_SLOTS = 240_000  # the run that a flaw is placed in


def init(folder: Annotated[Path, Argument(metavar="DIR", help="The folder to set up.")], as_json: Json = False) -> None:
    """Set up a folder to work in. It gets a scenario, the flowgraphs, a sample trace and a systemd unit."""
    from crmac.base.shipped import shipped
    from crmac.storage.documents import make_folder, replacing

    config, flowgraphs = shipped("config"), shipped("flowgraphs")
    files = {folder / name: config / name for name in ("crmac.service", "sample_trace.csv")}
    files[folder / "scenario.yaml"] = config / "sdr.yaml"
    for source in sorted(flowgraphs.rglob("*")):
        if source.is_file() and "__pycache__" not in source.parts:
            files[folder / "flowgraphs" / source.relative_to(flowgraphs)] = source
    for target, source in files.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == source.read_bytes()):
            raise InputError(f"{target}: exists with other content, so nothing was written; choose an empty folder")
    for target, source in files.items():
        make_folder(target.parent)
        with replacing(target) as file:
            file.write(source.read_bytes())
        if source.read_bytes().startswith(b"#!"):
            target.chmod(target.stat().st_mode | 0o111)
    if as_json:
        output.print_written(files, True)
    else:
        print(f"wrote scenario.yaml, sample_trace.csv, crmac.service and flowgraphs/ to {folder}")
        print(f"next: crmac up {folder / 'scenario.yaml'} --virtual")


def draw(
    seed: Annotated[int, Argument(min=0, max=2**63 - 1, help="Which primary to draw.")],
    out: Annotated[Path, Option("-o", "--output", help="The scenario file to write.")],
    told: Annotated[bool, Option("--told", help="Tell crmac how fast this primary recovers from a collision.")] = False,
    flaw: Annotated[
        bool, Option("--flaw", help="Add a flaw that harms nobody, such as an outage or a few unheard slots.")
    ] = False,
    queue: Annotated[bool, Option("--queue", help="Draw among primaries that queue, and repeat lost packets.")] = False,
    as_json: Json = False,
) -> None:
    """Make up a primary at random, as a scenario. It has a channel, traffic, a reaction to loss and a hearing."""
    from crmac.storage.documents import write_text
    from crmac.storage.scenario_file import scenario_text
    from crmac.world.generator import draw_flaw, draw_primary, draw_queue, true_recovery

    check_output(out)
    document, kinds = draw_queue(seed) if queue else draw_primary(seed)
    comments = [f"Drawn by `crmac draw {seed}{' --told' * told}{' --flaw' * flaw}{' --queue' * queue}`."]
    if told:
        document["objective"]["recovery"] = true_recovery(document)
    if flaw:
        document, kinds["flaw"], restarts = draw_flaw(seed, document, _DRAWN_SLOTS)
        comments += [f"Restart the daemon, with --state, at slot {slot}." for slot in restarts]
    write_text(out, scenario_text(document, comments))
    if as_json:
        output.print_json(kinds | {"files": [str(out)]})
    else:
        output.print_pairs(kinds | {"wrote": out})
