"""What the controller remembers from slot to slot. The compiled slot loop updates it in place."""

from typing import Annotated, Any, NamedTuple, get_args

import numpy as np

from crmac.control.core import ChannelOrSilent, Core
from crmac.control.guard.baseline import Baseline
from crmac.control.guard.budget import Budget
from crmac.control.guard.comparison import Comparison
from crmac.control.guard.costs import COSTS, Cost
from crmac.control.guard.doubt import Doubt
from crmac.control.guard.estimator import Estimator
from crmac.control.guard.evidence import Evidence
from crmac.control.guard.finding import Finding
from crmac.control.guard.forecast import Forecast
from crmac.control.guard.rests import NO_REST, SCALES, TESTS, Rests, ScaleOrNone
from crmac.control.guard.sniffer import Sniffer
from crmac.control.guard.suspicion import Suspicion
from crmac.control.guard.tick import Tick
from crmac.control.guard.totals import Totals
from crmac.model.actions import MAX_POWERS, SILENT
from crmac.model.hearing import MAX_LEAD
from crmac.model.objective import DEFAULT_WINDOW
from crmac.model.records import Amount, Between, Count, Share, Table, new_table
from crmac.model.schedule import KINDS, MAX_LAYERS, MAX_PERIOD

LAYERS = 2 * MAX_LAYERS

Wait = Annotated[int, Between(0, 2**31 - 1)]


class Link:
    """What concerns one channel's policy."""

    budget: Amount  # the harm a slot that the plan means to do
    share: Share  # of what it delivers, that the primary may lose
    rung: Count  # which policy of the channel's ladder is in force; 0 is the most cautious
    unheard_run: Count  # slots in a row in which nothing was heard
    probes_left: Count
    acks: Count  # heard so far
    doubtful: bool  # whether the last slot's feedback was missing or made no sense, which bars a grant


class Traffic:
    """When one primary sends. Only `crmac.control.traffic` uses it."""

    pauses: bool  # whether the model has it idle at times, which a transmitting radio cannot see
    mostly_free: bool  # whether its schedule leaves so much that its own cells are not worth the audit they need
    period: Annotated[int, Between(0, MAX_PERIOD)]  # of its schedule; 0 without one
    phase: Annotated[int, Between(0, MAX_PERIOD - 1)]  # the cell of the next slot to be heard
    needed: Wait  # with the next three, as in Slotframe
    patience: Wait
    by_idle: bool
    confirmed: bool
    strays: Amount  # packets in free cells lately, beyond what the used ones excuse
    epoch: Count  # the slot from which the schedule and the radio's numbering have held
    layers: Annotated[int, Between(0, LAYERS)]  # in use
    labelled: bool  # whether a beacon or a broadcast has been heard


class Layer:
    """One period's cells that are kept clear."""

    period: Annotated[int, Between(0, MAX_PERIOD)]
    phase: Annotated[int, Between(0, MAX_PERIOD - 1)]
    kind: Annotated[int, Between(-1, KINDS - 1)]  # of the frames that they hold; -1 if a scenario reserves them


class Kind:
    """The latest frames of one kind on one channel."""

    frames: Amount
    strays: Amount  # those that fell in no cell that was kept clear


class Trial:
    """What one coin gives to the secondary, or withholds from it: one slot of a channel, or a burst and its tail."""

    channel: ChannelOrSilent
    power: Annotated[int, Between(0, MAX_POWERS - 1)]
    withheld: bool
    odds: Amount  # that it had against being withheld
    long: bool  # whether it has a tail
    free: bool  # whether it lies in a schedule's free cells
    age: Count  # its slots before this one
    left: Count  # and after this one
    granted: bool  # whether this one went to the secondary
    rest: ScaleOrNone  # the audit's, if this slot lies in one
    late: bool  # whether in its second half


class Gate:
    """Of one channel. Only `guard.gate` writes it."""

    blocked: bool
    fullness: Share  # of the credit
    mildness: Amount  # the slots of the last burst that were feared to cost one packet
    boldness: Amount  # the harm aimed at, over the budget
    unchecked: Count  # trials granted since one was withheld


class State(NamedTuple):
    cores: Table[Core]  # one row, like the next
    rests: Table[Rests]
    links: Table[Link]  # a row a channel, like the next twelve
    traffics: Table[Traffic]
    estimators: Table[Estimator]
    forecasts: Table[Forecast]
    totals: Table[Totals]
    budgets: Table[Budget]
    sniffers: Table[Sniffer]
    suspicions: Table[Suspicion]
    baselines: Table[Baseline]
    findings: Table[Finding]
    gates: Table[Gate]
    ticks: Table[Tick]
    doubts: Table[Doubt]
    comparisons: Table[Comparison]  # [channel * TESTS + test], like the next
    evidence: Table[Evidence]
    costs: Table[Cost]  # [channel * COSTS + power]
    layers: Table[Layer]  # [channel * LAYERS + layer]
    kinds: Table[Kind]  # [channel * KINDS + kind]
    decided: Table[Trial]  # the slots decided but not yet heard, by slot modulo MAX_LEAD
    owed: np.ndarray  # [scale]: slots of rest
    wanted: np.ndarray  # [channel, scale]: slots of rest for each shared one
    waits: np.ndarray  # [channel, cell], with the next as in Slotframe
    used: np.ndarray
    clear: np.ndarray  # [channel * LAYERS + layer, cell]: whether it is kept clear
    history: np.ndarray  # [slot modulo its length, channel]: the symbols heard, for fitting
    posteriors: np.ndarray  # the belief, as in `crmac.model.belief`

    @classmethod
    def new(cls, channels: int, memory: int) -> "State":
        each: dict[type, int] = {Comparison: TESTS, Evidence: TESTS, Cost: COSTS, Layer: LAYERS, Kind: KINDS}
        fixed: dict[type, int] = {Core: 1, Rests: 1, Trial: MAX_LEAD}
        tables: list[Any] = [
            new_table(kind, fixed.get(kind, channels * each.get(kind, 1))) for kind in RECORDS.values()
        ]
        cells = np.zeros((channels, MAX_PERIOD), np.int32), np.zeros((channels, MAX_PERIOD), bool)
        clear = np.zeros((channels * LAYERS, MAX_PERIOD), bool)
        history, belief = np.zeros((memory, channels), np.uint8), np.ones((channels + 1, 1))
        state = cls._make([*tables, np.zeros(SCALES), np.zeros((channels, SCALES)), *cells, clear, history, belief])
        state.cores[0].in_use, state.cores[0].span, state.rests[0].scale = SILENT, DEFAULT_WINDOW, NO_REST
        state.cores[0].powers = 1
        for trial in state.decided:
            trial.channel, trial.rest = SILENT, NO_REST
        for estimator in state.estimators:
            estimator.packet = 1
        return state


# The kind of row in each of a State's tables.
RECORDS: dict[str, type] = {name: get_args(hint)[0] for name, hint in State.__annotations__.items() if get_args(hint)}
