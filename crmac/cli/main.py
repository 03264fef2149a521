"""The `crmac` command."""

import inspect
import itertools
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from crmac import __version__
from crmac.base.errors import CrmacError, InputError
from crmac.base.text import printable
from crmac.cli import comparing, demo, doctor, learn, live, planning, replay, sniff, sweeping, trace, up, workplace

_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try it without a radio": (demo.demo, planning.simulate, live.radio),
    "Judge a recording": (replay.replay, learn.learn, trace.trace, sniff.sniff),
    "Go on the air": (workplace.init, doctor.doctor, up.up, live.run, live.status),
    "Plan and study": (planning.solve, comparing.compare, sweeping.sweep, workplace.draw, planning.export),
    "Rebuild what ships with crmac": (planning.figures, planning.bank),
}


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, functions in _COMMANDS.items():
            names = [function.__name__ for function in functions]
            with formatter.section(job):
                formatter.write_dl([(name, self.commands[name].get_short_help_str(200)) for name in names])


def _with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Where a parameter is a dataclass, Typer sees a flag for each of its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command, assigned=("__name__", "__doc__"))
    def spread(**given: Any) -> None:
        made = {name: group(**{flag: given.pop(flag) for flag in flags[name]}) for name, group in groups.items()}
        command(**made, **given)

    seen = [each for name, each in own.items() if name not in groups]
    seen += [flag for group in flags.values() for flag in group.values()]
    spread.__signature__ = inspect.Signature(seen)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in seen}
    return spread


app = typer.Typer(
    cls=_ByJob, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True
)
for command in itertools.chain(*_COMMANDS.values()):
    app.command(command.__name__)(_with_groups_spread(command))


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
    if asked := [each for each in app.registered_commands if sys.argv[1:2] == [each.name]]:
        app.registered_commands = asked
    try:
        app(prog_name="crmac")
    except CrmacError as error:
        print("crmac:", "\n".join(printable(line, 10_000) for line in str(error).split("\n")), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
