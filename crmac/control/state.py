"""What the controller remembers from slot to slot. The compiled slot loop updates it in place."""

from typing import Annotated, Any, NamedTuple, get_args

import numpy as np

from crmac.base.compiled import step
from crmac.base.records import Amount, Between, Count, Share, Table, new_table
from crmac.control.core import ChannelOrSilent, Core
from crmac.control.guard.audit import STATISTICS, Audit, Holdouts
from crmac.control.guard.budget import Budget
from crmac.control.guard.delay import Delay
from crmac.control.guard.estimator import Estimator
from crmac.control.guard.holdout import Holdout, Mean
from crmac.control.guard.rests import Rests
from crmac.control.guard.sniffer import Sniffer
from crmac.control.guard.totals import Totals
from crmac.control.shadow import Shadow
from crmac.model.actions import MAX_POWERS, SILENT
from crmac.model.hearing import MAX_LEAD
from crmac.model.objective import DEFAULT_WINDOW, MAX_RECOVERY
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
    blocked: bool  # whether the guard bars one, until its next review


class Traffic:
    """When one primary sends. Only `crmac.control.traffic` uses it."""

    pauses: bool  # whether the model has it idle at times, which a transmitting radio cannot see
    mostly_free: bool  # whether its schedule leaves so much that its own cells are not worth the audit they need
    has_guard_slots: bool  # whether the cells on both sides of a used one are left alone too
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
    """A slot that has been decided: what a coin gave to the secondary, or withheld from it."""

    channel: ChannelOrSilent
    power: Annotated[int, Between(0, MAX_POWERS - 1)]
    withheld: bool
    odds: Amount  # that it had against being withheld
    granted: bool
    weight: Amount  # that a rest gives it in the baseline


class State(NamedTuple):
    cores: Table[Core]  # one row, like the next two
    rests: Table[Rests]
    shadows: Table[Shadow]
    links: Table[Link]  # a row a channel, like the next seven
    traffics: Table[Traffic]
    estimators: Table[Estimator]
    totals: Table[Totals]
    budgets: Table[Budget]
    sniffers: Table[Sniffer]
    audits: Table[Audit]
    delays: Table[Delay]
    shared: Table[Mean]  # [channel * STATISTICS + statistic], like the next
    alone: Table[Mean]
    layers: Table[Layer]  # [channel * LAYERS + layer]
    kinds: Table[Kind]  # [channel * KINDS + kind]
    decided: Table[Trial]  # the slots decided but not yet heard, by slot modulo MAX_LEAD
    waits: np.ndarray  # [channel, cell], with the next as in Slotframe
    used: np.ndarray
    clear: np.ndarray  # [channel * LAYERS + layer, cell]: whether it is kept clear
    history: np.ndarray  # [slot modulo its length, channel]: the symbols heard, for fitting
    posteriors: np.ndarray  # the belief, as in `crmac.model.belief`

    @classmethod
    def new(cls, channels: int, memory: int) -> "State":
        each: dict[type, int] = {Mean: STATISTICS, Layer: LAYERS, Kind: KINDS}
        fixed: dict[type, int] = {Core: 1, Rests: 1, Shadow: 1, Trial: MAX_LEAD}
        tables: dict[str, Any] = {
            name: new_table(kind, fixed.get(kind, channels * each.get(kind, 1))) for name, kind in RECORDS.items()
        }
        state = cls(
            **tables,
            waits=np.zeros((channels, MAX_PERIOD), np.int32),
            used=np.zeros((channels, MAX_PERIOD), bool),
            clear=np.zeros((channels * LAYERS, MAX_PERIOD), bool),
            history=np.zeros((memory, channels), np.uint8),
            posteriors=np.ones((channels + 1, 1)),
        )
        state.cores[0].in_use = SILENT
        state.cores[0].span = DEFAULT_WINDOW
        state.cores[0].powers = 1
        state.rests[0].quiet = MAX_RECOVERY  # the primary has been alone so far
        state.shadows[0].nearest = MAX_RECOVERY
        for trial in state.decided:
            trial.channel = SILENT
        for estimator in state.estimators:
            estimator.packet = 1
        return state


@step
def holdouts_of(state: State, channel: int) -> Holdouts:
    first = channel * STATISTICS
    return Holdouts(
        successes=Holdout(state.shared[first], state.alone[first]),
        answers=Holdout(state.shared[first + 1], state.alone[first + 1]),
        sizes=Holdout(state.shared[first + 2], state.alone[first + 2]),
    )


# The kind of row in each of a State's tables.
RECORDS: dict[str, type] = {name: get_args(hint)[0] for name, hint in State.__annotations__.items() if get_args(hint)}
