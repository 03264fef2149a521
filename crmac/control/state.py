"""What the controller remembers from slot to slot. The compiled slot loop updates it in place."""

from typing import Annotated, NamedTuple

import numpy as np

from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import MAX_LEAD, SILENT
from crmac.model.objective import DEFAULT_WINDOW
from crmac.model.records import LARGEST, Amount, Balance, Between, Bits, Count, Share, Table, new_table
from crmac.model.schedule import MAX_PERIOD

UNGUARDED, KEEP, FLOOR = range(3)
NEVER = LARGEST
MAX_TAIL = 64  # slots after a transmission in which its effect is looked for
COUNT, SUM, SQUARES = range(3)

Wait = Annotated[int, Between(0, 2**31 - 1)]
ChannelOrSilent = Annotated[int, Between(SILENT, MAX_CHANNELS - 1)]


class Core:
    """What concerns all channels."""

    # Settings
    lead: Annotated[int, Between(1, MAX_LEAD)]  # feedback of slot n decides slot n + lead
    acks_only: bool  # whether hearing nothing counts as a NACK
    audible: Share  # the chance that an ACK is overheard
    deaf_after: Count  # unheard slots in a row after which a channel is not granted
    guard: Annotated[int, Between(UNGUARDED, FLOOR)]  # which promise the guard holds
    promise: Share  # the keep or the floor
    window: Count  # slots over which the promise holds; 0 for the long run alone
    span: Annotated[int, Between(1, LARGEST)]  # slots over which the guard steers: the window, within reason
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
    random: Bits  # the generator's whole state

    # Where a policy of joint tables stands
    table: Count  # which of the time-shared tables
    in_use: ChannelOrSilent  # the channel transmitted on in the last slot
    age: Count  # slots for which that has not changed
    outcomes: Count  # a bit a channel: whether it was last heard clear

    # The burst being decided. It is one slot long, but for a test or where harm carries over
    burst_channel: Annotated[int, Between(0, MAX_CHANNELS - 1)]
    burst_left: Count  # slots
    burst_withheld: bool
    burst_chance: Share  # that it had of being withheld
    burst_long: bool

    # Forced listening
    wanted_run: Count  # transmissions that the policy has asked for in a row
    rest: Count  # slots of silence still to come

    # Totals
    sent: Count
    impossible: Count  # observations that the model rules out


class Link:
    """What concerns one primary's channel."""

    budget: Amount  # the harm a slot that the plan means to do
    rung: Count  # which policy of the channel's ladder is in force; 0 is the most cautious
    blocked: bool  # by the guard
    through: Share  # the share of the policy's bursts that the credit affords
    boldness: Amount  # the harm aimed at, over the budget
    allowance: Amount  # the harm allowed in a span, at the primary's present rate
    resume_at: Count  # the slot before which the channel is left alone, after a long burst
    unheard_run: Count  # slots in a row in which nothing was heard
    probes_left: Count
    acks: Count  # heard so far
    doubtful: bool  # whether the last slot's feedback was missing or made no sense, which bars a grant
    acked: bool  # whether the last slot had an ACK

    # Lately, in undisturbed slots
    streak: Count  # ACKs in a row
    pardons: Count  # brief spells of ACKs that may yet pass for a recovery
    misses: Count  # slots heard without an ACK since the last one with
    surprise: Amount  # the ACKs that the model expected in those

    # The primary's traffic
    pauses: bool  # whether the model has it idle at times, which a transmitting radio cannot see
    period: Annotated[int, Between(0, MAX_PERIOD)]  # of its schedule; 0 without one
    phase: Annotated[int, Between(0, MAX_PERIOD - 1)]  # the cell of the next slot to be heard
    cell_needed: Wait  # with the next three, as in Slotframe
    cell_patience: Wait
    by_idle: bool
    confirmed: bool
    strays: Amount  # packets in free cells lately, beyond what the used ones excuse
    epoch: Count  # the slot from which the schedule and the radio's numbering have held

    # The sniffer
    alive: bool  # whether any feedback has been heard since the start
    silence: Count  # slots since the last
    lost: bool  # whether that is longer than is plausible

    # The burst being heard
    tail_left: Count  # slots of its tail still to come
    trial_withheld: bool
    trial_chance: Share  # that it had of being withheld
    burst_correction: Balance  # what it has added to the harm, if withheld

    # The test for carry-over under way
    test_pending: bool  # whether one is waiting for an ACK
    test_waited: Count  # slots
    test_start: Count  # its first slot
    test_length: Annotated[int, Between(0, 2**20)]  # of its burst
    test_withheld: bool
    test_watch: Annotated[int, Between(0, MAX_TAIL)]  # slots watched after its burst; 0 when there is no test


class Ledger:
    """The guard's account of one primary, which outlives a restart. Amounts are packets, or the unit of `size`."""

    sized: bool  # whether the feedback has given a size
    packet: Amount  # the usual size of a packet
    seen: Amount  # slots reported, listening included
    rate: Amount  # what the primary alone has lately delivered a slot

    # Since listening ended
    slots: Amount
    delivered: Amount
    harm: Balance  # the estimate of what the secondary has cost the primary
    variance: Annotated[float, Between(0, 1e60)]  # of that estimate
    doubt: Amount  # how much of it rests on slots that were not heard
    recent_delivered: Amount  # the same two, fading over a window
    recent_harm: Balance

    credit: Balance  # harm allowed less harm done; below 0, a debt
    deferred: Balance  # harm that comes off the credit over the next window
    spent: Balance  # harm done beyond what was released for it, since the link last recovered
    follow_through: Share  # the recent share of grants that really went out
    missed: Share  # the recent share of withheld slots that went unheard

    tail: Annotated[int, Between(0, MAX_TAIL)]  # slots for which a transmission goes on harming
    tests: Count  # of that, so far
    until_test: Count  # slots

    silences: Amount  # the summed lengths of the stretches without feedback
    silence_squares: Annotated[float, Between(0, 1e60)]  # and of their squares
    patience: Amount  # the longest that is plausible


class Decided:
    """A decision whose slot has not been heard yet."""

    planned: ChannelOrSilent  # what the policy chose
    withheld: bool  # whether that was held back, in order to listen
    chance: Share  # the chance that it had of being withheld
    long: bool  # whether it is part of a long burst


class State(NamedTuple):
    cores: Table[Core]  # one row
    links: Table[Link]  # a row a channel
    ledgers: Table[Ledger]  # a row a channel
    decided: Table[Decided]  # by slot modulo MAX_LEAD
    echoes: np.ndarray  # [channel, 2 * long + withheld, lag, COUNT or SUM or SQUARES]: packets heard after tests
    waits: np.ndarray  # [channel, cell], with the next as in Slotframe
    used: np.ndarray
    history: np.ndarray  # [slot modulo its length, channel]: the symbols heard, for fitting
    posteriors: np.ndarray  # the belief, as in `crmac.model.belief`

    @classmethod
    def new(cls, channels: int, memory: int) -> "State":
        tables = (
            new_table(Core, 1),
            new_table(Link, channels),
            new_table(Ledger, channels),
            new_table(Decided, MAX_LEAD),
        )
        cells = np.zeros((channels, MAX_PERIOD), np.int32), np.zeros((channels, MAX_PERIOD), bool)
        history, belief = np.zeros((memory, channels), np.uint8), np.ones((channels + 1, 1))
        state = cls(*tables, np.zeros((channels, 4, MAX_TAIL, 3)), *cells, history, belief)
        state.cores[0].in_use, state.cores[0].span = SILENT, DEFAULT_WINDOW
        for decision in state.decided:
            decision.planned = SILENT
        for ledger in state.ledgers:
            ledger.follow_through = ledger.packet = 1
        return state
