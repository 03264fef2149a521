"""What tests in several folders use."""

import io
import json
import subprocess
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import strategies as st

from crmac import parse_scenario
from crmac.cli import main as command_line
from crmac.model.channel import Channel
from crmac.traces.trace import Trace
from harness.rig import CRMAC

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
# Computed apart from crmac: by value iteration on fine grids, long simulation, and SARSOP.
REFERENCE = json.loads((DATA / "reference.json").read_text())


def spelled(model, learning=None, radio=None, **objective):
    """A scenario's mapping. `model` is a reference model's name, a Channel, or a list of them."""
    if isinstance(model, str):
        channels = REFERENCE["models"][model]
    else:
        channels = [channel.to_dict() for channel in (model if isinstance(model, list) else [model])]
    document = {"channels": channels, "objective": objective, "radio": radio or {}}
    return document | ({"learning": learning} if learning is not None else {})


def scenario(*arguments, **keywords):
    return parse_scenario(spelled(*arguments, **keywords))


def random_channel(seed, states):
    random = np.random.default_rng(seed)
    stay = random.choice([0, 0.5, 0.9])
    transition = stay * np.eye(states) + (1 - stay) * (0.8 * random.dirichlet(np.ones(states), states) + 0.2 / states)
    silent = np.sort(random.beta(0.5, 0.5, states))
    return Channel(transition, silent, silent * random.random(states) ** 2)


def random_erasures(seed, count):
    random = np.random.default_rng(seed)
    return [
        Channel.erasure(random.uniform(0.6, 0.98), random.uniform(0.02, 0.2), random.uniform(0.7, 1.5))
        for _ in range(count)
    ]


seeds = st.integers(0, 2**32)
channels = st.builds(random_channel, seeds, st.integers(2, 4))


def trace_of(outcomes):
    return Trace.of(outcomes, "text", "made by a test")


def marks(trace, channel=0):
    return "".join("NA?-I"[outcome] for outcome in trace.outcomes[:, channel])


def crmac(*arguments, status=0, **keywords):
    """In this process, unless the command handles signals or the `keywords` set a process up."""
    arguments = list(map(str, arguments))
    if keywords or arguments[0] in ("run", "radio", "demo", "up"):
        done = subprocess.run([*CRMAC, *arguments], capture_output=True, timeout=600, **keywords)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    else:
        done = _in_this_process(arguments)
    assert status in (None, done.returncode) and "Traceback" not in done.stderr, done.stderr
    return done


def _in_this_process(arguments):
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as errors,
        warnings.catch_warnings(action="always", category=UserWarning),
        patch("warnings.showwarning", lambda *each: errors.write(warnings.formatwarning(*each[:4]))),
        patch("warnings.formatwarning"),
        patch("sys.argv", ["crmac", *arguments]),
        patch.object(command_line.app, "registered_commands", command_line.app.registered_commands),
        pytest.raises(SystemExit) as ended,
    ):
        command_line.main()
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, out.getvalue(), errors.getvalue())


def crmac_json(*arguments, **keywords):
    return json.loads(crmac(*arguments, "--json", **keywords).stdout)
