"""`crmac doctor`."""

import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from crmac.cli import output
from crmac.cli.options import Json
from crmac.cli.up import Virtual

if TYPE_CHECKING:
    from crmac.model.scenario import Scenario
    from crmac.radio.diagnosis import Diagnosis

_SECONDS, _SECONDS_ON_A_DEVICE = 3, 10
_TURN = 0.1  # seconds


def doctor(
    scenario: Annotated[str, Argument(metavar="[SCENARIO]", help="The scenario to check.")] = "sdr",
    seconds: Annotated[
        float | None,
        Option(min=0.1, max=600, help=f"How long to listen: {_SECONDS}, or {_SECONDS_ON_A_DEVICE} on a device."),
    ] = None,
    virtual: Virtual = False,
    as_json: Json = False,
) -> None:
    """Check GNU Radio, and what the scenario's device or a running radio hears. It never transmits."""
    from crmac.radio.diagnosis import examine, peer_type
    from crmac.radio.gnuradio_python import OVERRIDE, find_gnuradio
    from crmac.radio.link import check_local
    from crmac.storage.scenario_file import load_scenario

    loaded = load_scenario(scenario)
    check_local(loaded.radio, loaded.source)
    found = find_gnuradio()
    if virtual or (found and loaded.sdr.device and peer_type(loaded.radio.feedback) is None):
        diagnosis = _on_its_device(loaded, virtual, seconds or _SECONDS_ON_A_DEVICE)
    else:
        diagnosis = examine(loaded.radio, loaded.hearing.lead, seconds or _SECONDS)
    if found:
        first = "ok", f"GNU Radio {found.version}: run flowgraphs with {found.python}"
    else:
        first = "note", f"no Python with GNU Radio was found; install GNU Radio 3.10, or name its Python in {OVERRIDE}"
    findings = [first, *diagnosis.findings]
    healthy = all(level != "problem" for level, _ in findings)
    if as_json:
        listed = [{"level": level, "text": text} for level, text in findings]
        output.print_json(
            {"ok": healthy, "gnuradio": found and found._asdict(), **diagnosis.measured, "findings": listed}
        )
    else:
        print("\n".join(f"{level:<8}{text}" for level, text in findings))
    raise Exit(0 if healthy else 1)


def _on_its_device(scenario: "Scenario", virtual: bool, seconds: float) -> "Diagnosis":
    from crmac.deploy.deployment import Role, deployed
    from crmac.radio.diagnosis import Diagnosis, examine_messages, listen, peer_type

    with deployed(scenario, Role(virtual=virtual)) as deployment:
        endpoint = deployment.scenario.radio.feedback
        while deployment.tend() and peer_type(endpoint) is None:
            time.sleep(_TURN)
        arrivals = listen(endpoint, False, seconds)
        deployment.tend()
    diagnosis = Diagnosis()
    examine_messages(arrivals, scenario.hearing.lead, diagnosis)
    return diagnosis
