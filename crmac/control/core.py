"""The part of the controller's state that concerns all channels."""

from typing import Annotated

from crmac.base.records import LARGEST, Amount, Between, Bits, Count, Share
from crmac.model.actions import MAX_POWERS, SILENT
from crmac.model.channel import MAX_CHANNELS
from crmac.model.hearing import MAX_LEAD
from crmac.model.objective import UNKNOWN_RECOVERY

UNGUARDED, KEEP, FLOOR = range(3)
NEVER = LARGEST
LONG_SILENCE = 1000  # slots without a grant that call for a reason

ChannelOrSilent = Annotated[int, Between(SILENT, MAX_CHANNELS - 1)]


class Core:
    # Settings
    lead: Annotated[int, Between(1, MAX_LEAD)]  # feedback of slot n decides slot n + lead
    powers: Annotated[int, Between(1, MAX_POWERS)]  # how many the radio has
    acks_only: bool  # whether hearing nothing counts as a NACK
    audible: Share  # the chance that an ACK is overheard
    false_ack: Share  # with the next, as in Hearing
    false_nack: Share
    deaf_after: Count  # unheard slots in a row after which a channel is not granted
    guard: Annotated[int, Between(UNGUARDED, FLOOR)]  # which promise the guard holds
    promise: Share  # the keep or the floor
    window: Count  # slots over which the promise holds; 0 for the long run alone
    span: Annotated[int, Between(1, LARGEST)]  # slots over which the guard steers: the window, within reason
    recovery: Annotated[int, Between(UNKNOWN_RECOVERY, LARGEST)]  # as in Objective; 0 without an audit
    delay: Amount  # as in Objective; 0 for none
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
    worth: Amount  # of those
    power: Annotated[int, Between(0, MAX_POWERS - 1)]  # of the last
    ungranted: Count  # slots since the last grant, or since listening ended
    last_silence: Count  # the length of the last long one that has ended
    longest_silence: Count
    impossible: Count  # observations that the model rules out
