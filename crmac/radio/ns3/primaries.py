"""Setting up an ns-3 primary, and comparing its own counts with and without the secondary."""

import json
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crmac.base.errors import CrmacError, InputError
from crmac.model.scenario import Learning, Scenario
from crmac.model.schedule import Schedule
from crmac.model.windows import worst_window
from crmac.radio.ns3.build import program
from crmac.radio.ns3.fading import EPA, EVA, fading_db

MAX_SLOTS = 10_000_000  # it keeps every slot's count
_LTE_LEAD = 5  # HARQ feedback comes 4 subframes late
_LTE = {"lte": ("EPA", EPA), "lte-car": ("EVA", EVA), "lte-tcp": ("EPA", EPA)}
_NOISE_DBM = -19.5  # the secondary's power that reaches the UE level with its noise
_SLOTFRAME = Schedule(101, (0, 12, 25, 37, 50, 62, 75, 87))  # a packet every 125 ms or so

Columns = dict[str, list[int]]


class Primary:
    """`scenario` is the daemon's: the one given, with what this primary dictates. `command` runs it for that daemon."""

    def __init__(
        self,
        name: str | None,
        given: Scenario,
        slots: int,
        listen: int,
        seed: int,
        folder: Path,
        kmh: float | None = None,
        inr_db: float | None = None,
    ) -> None:
        if slots > MAX_SLOTS:
            raise InputError(f"--slots: is over the limit of {MAX_SLOTS:,} with ns-3; give fewer")
        schedule = next((channel.schedule for channel in given.channels if channel.schedule), None)
        name, lead = name or ("wpan" if schedule else "lte"), given.hearing.lead
        if name == "wpan":
            if kmh is not None or inr_db is not None:
                raise InputError("--kmh and --inr-db: are for the LTE primaries; leave them out")
            schedule = schedule or _SLOTFRAME
            self.description = f"ns-3 802.15.4 link, sending in {len(schedule.active)} of every {schedule.period} slots"
            self.unit, active = "packets", ",".join(map(str, schedule.active))
            self._alone = [str(program("wpan")), f"--period={schedule.period}", f"--active={active}"]
            self._alone.append(f"--load={schedule.load}")
        elif name in _LTE:
            (label, profile), lead = _LTE[name], max(lead, _LTE_LEAD)
            profile, tcp = profile if kmh is None else profile._replace(kmh=kmh), name == "lte-tcp"
            self.description = f"ns-3 LTE downlink{' with TCP' * tcp}, {label} fading at {profile.kmh:g} km/h"
            self.unit = "bytes"
            np.savetxt(folder / "fading", fading_db(profile, seed), "%.2f")
            self._alone = [str(program("lte")), f"--fading={folder / 'fading'}", f"--tcp={tcp:d}"]
            self._alone += [] if inr_db is None else [f"--power={_NOISE_DBM + inr_db}"]
        else:
            raise InputError(f"--primary: {name!r} is unknown; give {', '.join(_LTE)} or wpan")
        self._alone += [f"--slots={slots}", f"--skip={listen}", f"--lead={lead}", f"--seed={seed % 2**32}"]
        self._alone += ["--receiver=1"] * given.hearing.has_powers
        self._slots, self._listen = slots, listen
        self.command = [*self._alone, f"--feedback={given.radio.feedback}", f"--decisions={given.radio.decisions}"]
        self.scenario = replace(
            given,
            channels=(),
            learning=replace(given.learning or Learning(), channels=1),
            hearing=replace(given.hearing, lead=lead),
            radio=replace(given.radio, encoding="json"),
        )

    @contextmanager
    def alone(self) -> Iterator[Callable[[], Columns]]:
        """Run it without the secondary meanwhile. What is yielded waits for the result."""
        with subprocess.Popen(self._alone, stdout=subprocess.PIPE, start_new_session=True) as process:

            def result() -> Columns:
                printed = process.communicate()[0]
                if process.returncode:
                    raise CrmacError(f"ns-3 ended with status {process.returncode}")
                return json.loads(printed.splitlines()[-1])

            try:
                yield result
            finally:
                process.kill()

    def compare(self, shared: Columns, alone: Columns) -> dict[str, Any]:
        kept, possible = np.array(shared["delivered"]), np.array(alone["delivered"])
        idle = (
            {"idle_used": float(np.array(shared["sent"])[np.array(alone["busy"]) == 0].mean())}
            if "busy" in alone
            else {}
        )
        return idle | {
            "slots": self._slots,
            "listened": self._listen,
            "unit": self.unit,
            "delivered": int(kept.sum()),
            "delivered_alone": int(possible.sum()),
            "primary": float((kept > 0).mean()),
            "primary_alone": float((possible > 0).mean()),
            **self._secondary(shared),
            "kept": float(kept.sum() / max(possible.sum(), 1)),
            "worst_window": worst_window(possible, kept, self.scenario.objective.measured_window),
        }

    def _secondary(self, shared: Columns) -> dict[str, Any]:
        sent, powers = np.array(shared["sent"]), self.scenario.hearing.powers
        if not self.scenario.hearing.has_powers:
            return {"secondary": float(sent.mean())}
        used = np.abs(np.subtract.outer(shared["db"], [power.db for power in powers])).argmin(axis=1)
        worth = sent * self.scenario.hearing.worths[used]
        return {
            "secondary": float(worth.mean()),
            "secondary_received": float((worth * shared["arrived"]).mean()),
            "duty": float(sent.mean()),
            "duty_by_power": [
                {"db": power.db, "duty": float(sent[used == at].sum() / len(sent))} for at, power in enumerate(powers)
            ],
        }
