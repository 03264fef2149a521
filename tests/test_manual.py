"""The README and docs/: their examples run, and they name what the code has."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import typer

import crmac
from crmac.base.shipped import shipped_scenarios
from crmac.cli.main import app
from crmac.daemon.logs import FAULTS
from crmac.radio.link import free_ports
from crmac.radio.messages import decode_decision, decode_feedback
from tests.support import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TEXTS = {name: path.read_text() for name, path in PAGES.items()}
COMMANDS = typer.main.get_command(app).commands


def blocks(name, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```$", TEXTS[name], re.M | re.S)


def pages_with(language):
    return [name for name in PAGES if blocks(name, language)]


@pytest.mark.parametrize("name", pages_with("sh"))
@pytest.mark.long
def test_commands_run(name, tmp_path, request):
    """The default ports are swapped for free ones, also in what `init` writes: a real radio may be listening there."""
    ports = dict(zip(("5555", "5556", "9477"), map(str, free_ports(3)), strict=True))

    def moved(text):
        return re.sub(r"(?<=127.0.0.1:)\d+", lambda port: ports[port[0]], text)

    for block in blocks(name, "yaml"):
        (file := tmp_path / block.split()[1]).write_text(moved(block))
        crmac.load_scenario(file)
    edits = "".join(f"s/:{old}/:{new}/g;" for old, new in ports.items())
    move_ports = rf"\g<0> && find \1 -type f -exec perl -pi -e '{edits}' {{}} +"
    script = re.sub(r"crmac init (\w+)", move_ports, moved("".join(blocks(name, "sh"))))
    if "flowgraphs/" in script:
        script = script.replace("/usr/bin/python3", request.getfixturevalue("gnuradio"))
    # Under -e, a failure on the left of && would pass unnoticed.
    command = ["bash", "-exo", "pipefail", "-c", script.replace(" && ", "\n")]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True) as shell:
        try:
            assert shell.wait(900) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("name", pages_with("python"))
@pytest.mark.long
def test_python_runs(name, tmp_path):
    subprocess.run([sys.executable, "-c", "".join(blocks(name, "python"))], cwd=tmp_path, check=True)


def test_the_protocols_messages_decode():
    feedback, decision = blocks("protocol.md", "json")
    assert decode_feedback(feedback.encode()) == (41, 0, 0, 0, -1, False, None)
    assert decode_decision(decision.encode()) == (42, 0, 0)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        file = PAGES[name].parent / (target or name)
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def flags_of(*commands):
    return {"--help", *(flag for command in commands for parameter in command.params for flag in parameter.opts)}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


@pytest.mark.parametrize("name", PAGES)
def test_every_flag_exists(name):
    known = flags_of(*COMMANDS.values())
    for script in (*ROOT.glob("flowgraphs/**/*.py"), ROOT / "benchmarks" / "__main__.py"):
        known |= set(re.findall(r'"(--[\w-]+)"', script.read_text()))
    assert flags_in(re.sub(r"```text.*?```|\$ sudo .*?\n|`mtr .*?`", "", TEXTS[name], flags=re.S)) <= known


@pytest.mark.parametrize("name", [*PAGES, *(f"config/{file.name}" for file in sorted(ROOT.glob("config/*.[sy]*")))])
def test_every_flag_belongs_to_the_command_that_it_is_shown_with(name):
    """Also in prose, and in blocks that cannot be run here."""
    text = (TEXTS.get(name) or (ROOT / name).read_text()).replace("\\\n", " ")
    for command, rest in re.findall(rf"(?:crmac |`)({'|'.join(COMMANDS)})( [^`\n&|#;]*)", text):
        assert flags_in(rest) <= flags_of(COMMANDS[command]), f"crmac {command}{rest}"


def test_the_reference_pages_leave_nothing_out():
    learning = {"probe": 1, "memory": 100, "channels": 1}
    spelled = crmac.parse_scenario({"channels": [{"erasure": {"p_ee": 0.9, "p_ne": 0.1}}], "learning": learning})
    sections = spelled.to_dict() | {"channels": spelled.channels[0].to_dict()}
    names = {
        "scenarios.md": [*(key for section in sections.values() for key in section), *shipped_scenarios()],
        "commands.md": COMMANDS,
        "api.md": crmac.__all__,
        "operation.md": FAULTS,
    }
    for page, expected in names.items():
        assert [name for name in expected if not re.search(rf"`{name}\b", TEXTS[page])] == []
    assert all(f"docs/{name}" in TEXTS["README.md"] for name in PAGES if name != "README.md")
