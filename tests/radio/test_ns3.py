import os

import numpy as np
import pytest
from scipy.special import j0

from crmac.radio.ns3.fading import EVA, fading_db
from harness.rig import ns3_demo as demo
from tests.support import crmac


def test_the_fading_has_unit_power_and_jakes_correlation():
    power = np.array([10 ** (fading_db(EVA, seed)[0] / 10) for seed in range(4)]).ravel()
    assert power.mean() == pytest.approx(1, abs=0.05)
    for lag in (2, 4, 7):  # 30 km/h at 2.12 GHz is a Doppler shift of 58.9 Hz
        assert np.corrcoef(power[lag:], power[:-lag])[0, 1] == pytest.approx(j0(0.37 * lag) ** 2, abs=0.06)


@pytest.mark.parametrize("compiler", ["/nonexistent/g++", "false"])
def test_without_ns3_the_packages_are_named(compiler):
    complaint = crmac("demo", "--ns3", status=2, env=os.environ | {"CXX": compiler}).stderr
    assert "apt install g++ libns3-dev libzmq3-dev" in complaint


@pytest.mark.long
@pytest.mark.usefixtures("ns3")
@pytest.mark.parametrize(("primary", "secondary"), [("lte", 0.01), ("lte-car", 0.02)])
def test_an_lte_downlink_keeps_its_bytes(primary, secondary):
    result = demo(primary, 100_000, 1)
    print({key: result[key] for key in ("kept", "secondary", "worst_window")})
    assert 0.89 <= result["delivered"] / result["delivered_alone"] == result["kept"] < 0.99
    assert result["secondary"] >= secondary


@pytest.mark.long
@pytest.mark.usefixtures("ns3")
def test_an_802_15_4_link_keeps_its_packets_while_its_idle_slots_are_used():
    result = demo("wpan", 70_000, 1)
    assert result["kept"] >= 0.89 and result["idle_used"] >= 0.6 and result["traffic"][0]["period"] == 101
