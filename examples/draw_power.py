"""Draw docs/power.png: the power that crmac chooses, as the primary's channel fades."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import crmac

told = crmac.load_scenario("powers").to_dict() | {"learning": None, "objective": {"keep": 0.9, "guard": False}}
run = crmac.simulate(told, 2000, seed=1, record=True)
assert run.per_slot
shown = {key: values[-400:, 0] for key, values in run.per_slot.items()}
slots, lost = np.arange(400), shown["delivered"] == crmac.Observed.NACK
picture, (above, below) = plt.subplots(2, sharex=True, figsize=(9, 4.4), layout="constrained")
above.step(slots, shown["state"], where="mid", color="#6b6b6b", label="the primary's channel, which crmac cannot see")
above.plot(slots[lost], shown["state"][lost], "x", color="#d55e00", markersize=4, label="a NACK, which it hears")
above.set(ylabel="channel state", yticks=[0, 5, 10], yticklabels=["fade", "5", "10"])
above.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
below.plot(slots, np.nan_to_num(shown["power_db"], nan=-30), ".", color="#0072b2", markersize=4)
below.set_yticks(range(-30, 1, 5), ["silent", *map(str, range(-25, 1, 5))])
below.set(xlabel="slot", ylabel="power (dB)")
picture.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else "power.png"), dpi=110)
