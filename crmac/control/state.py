"""What the controller remembers from slot to slot. The compiled slot loop updates it in place."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from crmac.model.channel import MAX_CHANNELS
from crmac.model.compiled import step
from crmac.model.hearing import MAX_LEAD, SILENT
from crmac.model.objective import DEFAULT_WINDOW
from crmac.model.records import LARGEST, Amount, Balance, Between, Bits, Count, Share, Table, new_table
from crmac.model.schedule import KINDS, MAX_LAYERS, MAX_PERIOD

UNGUARDED, KEEP, FLOOR = range(3)
NEVER = LARGEST
SCALES = 5  # lengths of the audit's short rests. A window's allowance pays for no burst with a longer tail
LONG = SCALES  # in place of a scale, for its long rests
SHORTEST_BLOCK = 8  # slots in the shortest. Each scale's are twice as long as the last's
NO_SCALE = -1
LAYERS = 2 * MAX_LAYERS

Wait = Annotated[int, Between(0, 2**31 - 1)]
ChannelOrSilent = Annotated[int, Between(SILENT, MAX_CHANNELS - 1)]
ScaleOrNone = Annotated[int, Between(NO_SCALE, LONG)]
Square = Annotated[float, Between(0, 1e60)]


class Core:
    """What concerns all channels."""

    # Settings
    lead: Annotated[int, Between(1, MAX_LEAD)]  # feedback of slot n decides slot n + lead
    acks_only: bool  # whether hearing nothing counts as a NACK
    audible: Share  # the chance that an ACK is overheard
    false_ack: Share  # with the next, as in Hearing
    false_nack: Share
    deaf_after: Count  # unheard slots in a row after which a channel is not granted
    guard: Annotated[int, Between(UNGUARDED, FLOOR)]  # which promise the guard holds
    promise: Share  # the keep or the floor
    window: Count  # slots over which the promise holds; 0 for the long run alone
    span: Annotated[int, Between(1, LARGEST)]  # slots over which the guard steers: the window, within reason
    audit: bool  # whether it rests the secondary, to see what the primary does alone
    protected: bool  # false for a baseline, which runs as it is
    explore: bool  # whether listening is forced now and then, so that learning goes on

    # The policy in force
    operating: bool  # false until the first policy is installed
    probing: bool  # whether it transmits at random, to learn what a collision does
    kind: Count  # as in Policy, like the next three
    stages: Count
    duty: Share
    told_state: bool

    # Clocks
    slot: Count  # slots heard, or walked through where reports were missing
    reported: Count  # slots with a report on some channel
    wake: Count  # the count of reported slots at which a fit is due
    cursor: Count  # the row of the history that the next slot goes to
    stage: Count  # of a policy with a horizon
    until_review: Annotated[int, Between(-1, LARGEST)]  # slots
    wanting: Count  # slots for which the secondary still counts as having something to send
    random: Bits  # the generator's whole state

    # Where a policy of joint tables stands
    table: Count  # which of the time-shared tables
    in_use: ChannelOrSilent  # the channel transmitted on in the last slot
    age: Count  # slots for which that has not changed
    outcomes: Count  # a bit a channel: whether it was last heard clear

    # Forced listening
    wanted_run: Count  # transmissions that the policy has asked for in a row
    rest: Count  # slots of silence still to come

    # Totals
    sent: Count
    impossible: Count  # observations that the model rules out


class Link:
    """What concerns one channel's policy."""

    budget: Amount  # the harm a slot that the plan means to do
    rung: Count  # which policy of the channel's ladder is in force; 0 is the most cautious
    blocked: bool  # by the guard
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
    withheld: bool
    odds: Amount  # that it had against being withheld
    long: bool  # whether it has a tail
    free: bool  # whether it lies in a schedule's free cells
    age: Count  # its slots before this one
    left: Count  # and after this one
    granted: bool  # whether this one went to the secondary
    rest: ScaleOrNone  # the audit's, if this slot lies in one
    rest_left: Count  # slots of it after this one


class Ledger:
    """The guard's account of one primary, which outlives a restart. Amounts are in packets of about the usual size."""

    unit: Amount  # what such a packet is, in the feedback's `size`
    sizes: Count  # reports of one so far
    packet: Amount  # the size of a packet lately
    share: Share  # of what it delivers, that the primary may lose
    seen: Amount  # slots reported, listening included
    rate: Amount  # what the primary alone has lately delivered, for each packet sent
    usual: Amount  # and for each slot, in the long run
    misses: Count  # slots heard without an ACK since the last one with

    # Since listening ended
    slots: Amount
    delivered: Amount
    harm: Balance  # the estimate of what the secondary has cost the primary
    variance: Square  # of that estimate
    recent_delivered: Amount  # the same two, fading over a window
    recent_harm: Balance

    credit: Balance  # harm allowed less harm done; below 0, a debt
    room: Balance  # harm that may be done at once
    unchecked: Count  # single slots granted since one was withheld
    boldness: Amount  # the harm aimed at, over the budget

    # The trial being heard
    guessed_size: Amount  # with the next, fixed at its start, so that its coin cannot sway the guess
    guessed_most: Share
    correction: Balance  # what it has added to the harm, if withheld


class Sniffer:
    """Whether one primary is still heard."""

    alive: bool  # whether any feedback has come since the start
    silence: Count  # slots since the last feedback
    drought: Count  # slots since the last ACK
    patience: Amount  # the longest of either that is plausible


class Audit:
    """What the rests have shown of one primary. It outlives a restart."""

    reach: ScaleOrNone  # the longest rest in which it was found to recover
    tail: Annotated[int, Between(0, 2**20)]  # slots after a burst that are charged to it
    price: Amount  # harm charged for each transmission, where the reaction outlasts any tail
    open_slots: Count  # since the last finding, outside long rests
    burst_harm: Balance  # what it has lately lost in bursts and their tails, beyond what is passed over
    needless: Count  # slots for which its tail has spared it nothing, or left the secondary nothing
    lapses: Count  # tails that were dropped for that
    can_react: bool  # whether the feedback has ever had a form in which a reaction shows
    exposed: Count  # slots for which it still counts as within the secondary's reach

    # Running totals for short rests, less one packet for each slot that went unheard
    delivered: Balance
    alone: Balance  # had the secondary been silent, as the ledger has it

    corrections: Balance  # by withheld slots, not yet in `alone`

    # The stretch being heard, for long rests
    stretch: Balance  # what the ledger has it deliver alone
    reports: Count
    sent: Count
    last_size: Amount  # of its packets, when a long rest could last begin
    silent: Count  # slots for which the secondary has rested

    # Means a slot, which fade, and the slots behind them
    quiet: Balance  # what it delivers when long left alone
    quiet_slots: Amount
    shared: Balance  # what the ledger has it deliver alone outside long rests, since the last finding
    duty: Amount  # the secondary's transmissions meanwhile
    shared_slots: Amount
    stray: Balance  # of the last few stretches from `shared`
    strays: Count  # stretches so far
    noise: Square  # the variance of a long mean, times its slots

    risk: Amount  # the share of its deliveries that it may be losing unseen, outside long rests
    doubt: Amount  # the standard error of that
    resting: Share  # of the time, that this calls for in long rests


class Scale:
    """One primary, in blocks of one length. A block is shared or, by lot, a short rest."""

    delivered_by_half: Balance  # with the next two, the audit's totals at this block's start or middle
    alone_by_half: Balance
    alone_by_start: Balance
    blocks: Count
    expected: Balance  # what the ledger had the primary deliver alone in the last few blocks, a slot
    noise: Square  # the variance of a shared block's second half about `expected`
    risk: Amount  # as in `guard.suspicion`
    resting: Share  # of the time, that this calls for

    # Sums over the rests, which fade
    rests: Amount
    gain: Balance  # what the primary delivered in their second halves, above `expected`
    squares: Square  # of the gain
    noises: Square  # `noise`


@step
def block_length(scale: int) -> int:
    return SHORTEST_BLOCK << scale


class State(NamedTuple):
    cores: Table[Core]  # one row
    links: Table[Link]  # a row a channel, like the next four
    traffics: Table[Traffic]
    ledgers: Table[Ledger]
    sniffers: Table[Sniffer]
    audits: Table[Audit]
    scales: Table[Scale]  # [channel * SCALES + scale]
    layers: Table[Layer]  # [channel * LAYERS + layer]
    kinds: Table[Kind]  # [channel * KINDS + kind]
    decided: Table[Trial]  # the slots decided but not yet heard, by slot modulo MAX_LEAD
    lots: np.ndarray  # [scale, or LONG]: the rests that are owed
    waits: np.ndarray  # [channel, cell], with the next as in Slotframe
    used: np.ndarray
    clear: np.ndarray  # [channel * LAYERS + layer, cell]: whether it is kept clear
    history: np.ndarray  # [slot modulo its length, channel]: the symbols heard, for fitting
    posteriors: np.ndarray  # the belief, as in `crmac.model.belief`

    @classmethod
    def new(cls, channels: int, memory: int) -> "State":
        rows = (1, *[channels] * 5, channels * SCALES, channels * LAYERS, channels * KINDS, MAX_LEAD)
        tables: list[Any] = [new_table(kind, count) for kind, count in zip(RECORDS.values(), rows, strict=True)]
        cells = np.zeros((channels, MAX_PERIOD), np.int32), np.zeros((channels, MAX_PERIOD), bool)
        clear = np.zeros((channels * LAYERS, MAX_PERIOD), bool)
        history, belief = np.zeros((memory, channels), np.uint8), np.ones((channels + 1, 1))
        state = cls._make([*tables, np.zeros(SCALES + 1), *cells, clear, history, belief])
        state.cores[0].in_use, state.cores[0].span = SILENT, DEFAULT_WINDOW
        for trial in state.decided:
            trial.channel, trial.rest = SILENT, NO_SCALE
        for ledger, audit in zip(state.ledgers, state.audits, strict=True):
            ledger.packet, audit.reach = 1, NO_SCALE
        return state


# The kind of row in each of a State's tables.
RECORDS: dict[str, type] = dict(
    zip(State._fields, (Core, Link, Traffic, Ledger, Sniffer, Audit, Scale, Layer, Kind, Trial), strict=False)
)
