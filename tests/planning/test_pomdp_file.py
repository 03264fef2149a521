import numpy as np
import pytest

from crmac import InputError, solve
from crmac.storage.pomdp_file import pomdp_text
from tests.support import scenario


def value_of(text, horizon):
    """Read the file by the format's own rules, in which the state after the transition is the one observed."""
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    head = dict(line.split(": ") for line in lines[:5])
    states, actions = int(head["states"]), head["actions"].split()

    def matrix(title, rows):
        return np.loadtxt(lines[lines.index(title) + 1 :][:rows], ndmin=2)

    moves, seen = ({action: matrix(f"{kind}: {action}", states) for action in actions} for kind in "TO")
    rewards = {a: [float(line.split()[-1]) for line in lines if line.startswith(f"R: {a} :")] for a in actions}

    def worth(mass, slots):
        ahead = (
            sum(worth(mass @ moves[a] * column, slots - 1) for column in seen[a].T) if slots > 1 else 0 for a in actions
        )
        return max(mass @ rewards[a] + later for a, later in zip(actions, ahead, strict=True))

    return worth(matrix("start:", 1)[0], horizon)


@pytest.mark.parametrize(("model", "miss"), [("three_state", 0), ("gilbert_elliott", 0.2), ("two_channels", 0)])
def test_the_export_has_the_same_optimum(model, miss):
    given = scenario(model, weight=0.7, horizon=4, radio={"miss": miss})
    assert value_of(pomdp_text(given.problem), 4) == pytest.approx(solve(given, tolerance=1e-9).value, abs=1e-7)


def test_what_the_format_cannot_state_is_refused():
    with pytest.raises(InputError, match="give a weight"):
        pomdp_text(scenario("erasure", keep=0.9).problem)
