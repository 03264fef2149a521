"""The `crmac` command."""

import os
import sys
import warnings
from typing import Annotated

import typer

from crmac import __version__
from crmac.cli import comparing, demo, live, planning, recordings, sniff, sweeping, workplace
from crmac.model.errors import CrmacError, InputError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)
for command in (
    demo.demo,
    live.run,
    live.radio,
    live.status,
    planning.simulate,
    comparing.compare,
    recordings.replay,
    recordings.learn,
    recordings.trace,
    sniff.sniff,
    planning.solve,
    sweeping.sweep,
    planning.figures,
    planning.bank,
    planning.export,
    workplace.init,
    workplace.draw,
    workplace.doctor,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crmac {__version__}")
        raise typer.Exit


@app.callback()
def crmac(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Learn a primary link from its ACKs and NACKs, and gate a secondary transmitter slot by slot."""


def main() -> None:
    # Our matrices are small, and BLAS threads that spin for them take a core from the radio.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    warnings.formatwarning = lambda message, *_, **__: f"crmac: warning: {message}\n"
    # Typer studies every flag of every command, which takes longer than reading a small trace.
    if asked := [each for each in app.registered_commands if sys.argv[1:2] == [getattr(each.callback, "__name__", "")]]:
        app.registered_commands = asked
    try:
        app(prog_name="crmac")
    except CrmacError as error:
        print(f"crmac: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
