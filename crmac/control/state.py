"""What the controller remembers from slot to slot. The compiled slot loop updates it in place."""

from typing import Annotated, NamedTuple

import numpy as np

from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import MAX_LEAD, SILENT
from crmac.model.records import LARGEST, Amount, Balance, Between, Bits, Count, Share, Table, new_table

UNGUARDED, KEEP, FLOOR = range(3)
NEVER = LARGEST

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
    chance: Share  # that a planned transmission is withheld
    unheard_run: Count  # slots in a row in which nothing was heard
    probes_left: Count
    acks: Count  # heard so far
    doubtful: bool  # whether the last slot's feedback was missing or made no sense, which bars a grant


class Ledger:
    """The guard's account of one primary, in packets. It starts when listening ends."""

    slots: Amount
    delivered: Amount
    harm: Balance  # the estimate of what the secondary has cost the primary
    variance: Amount  # of that estimate
    debt: Balance  # harm done less harm allowed
    follow_through: Share  # the recent share of grants that really went out
    lately: Balance  # the primary's rate alone, over the short term
    season: Balance  # and over the longer term
    swing: Amount  # the variance of the latter


class Decided:
    """A decision whose slot has not been heard yet."""

    planned: ChannelOrSilent  # what the policy chose
    withheld: bool  # whether that was held back, in order to listen
    chance: Share  # the chance that it had of being withheld


class State(NamedTuple):
    cores: Table[Core]  # one row
    links: Table[Link]  # a row a channel
    ledgers: Table[Ledger]  # a row a channel
    decided: Table[Decided]  # by slot modulo MAX_LEAD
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
        state = cls(*tables, np.zeros((memory, channels), np.uint8), np.ones((channels + 1, 1)))
        state.cores[0].in_use = SILENT
        for decision in state.decided:
            decision.planned = SILENT
        for ledger in state.ledgers:
            ledger.follow_through = 1
        return state
