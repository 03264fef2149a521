"""The README's picture: a stretch of a simulated link, slot by slot."""

import numpy as np
from matplotlib.figure import Figure

from crmac.control.block import Block
from crmac.control.setup import make_controller
from crmac.model.channel import Channel
from crmac.model.hearing import ACK
from crmac.model.objective import Objective
from crmac.model.scenario import Scenario
from crmac.reports.plots import BLUE, GREEN, GREY, RED, figure
from crmac.world.markov import World

_SHOWN, _SEED = 300, 10  # a stretch in which the primary keeps about what it does in the long run


def overview() -> Figure:
    scenario = Scenario(channels=(Channel.erasure(0.97, 0.02),), objective=Objective(keep=0.9, guard=False))
    drawn = World(scenario.channels, scenario.hearing, _SEED).draw(_SHOWN)
    make_controller(scenario, 0, "optimal").run(block := Block.of(drawn.heard))
    clear, sent = drawn.delivered[0, :, 0] == ACK, block.granted == 0
    picture, (axes,) = figure(size=(9.5, 2.3))
    for row, slots, colour, label in (
        (2, ~clear, GREY, "fade: nothing would get through"),
        (1, clear & ~sent, GREEN, "ACK heard"),
        (1, clear & sent, RED, "packet lost to a burst"),
        (0, sent, BLUE, "burst"),
    ):
        edges = np.flatnonzero(np.diff(slots, prepend=False, append=False)).reshape(-1, 2)
        axes.broken_barh(
            [(start, end - start) for start, end in edges], (row - 0.35, 0.7), color=colour, label=label, linewidth=0
        )
    axes.set(yticks=range(3), yticklabels=("secondary", "primary", "channel"), xlabel="slot", xlim=(0, _SHOWN))
    axes.grid(False)
    picture.legend(ncols=4, loc="outside upper center", frameon=False)
    return picture
