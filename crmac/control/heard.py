"""What the slot loop has heard, as it hands that to the guard."""

from typing import NamedTuple


class Heard(NamedTuple):
    """One channel in one slot."""

    channel: int
    outcome: int  # NACK, ACK, UNHEARD, IDLE or a kind of frame, as the scenario's `silence` reads it
    absent: bool  # whether the radio gave no report at all
    answered: bool  # whether feedback was really heard
    in_shadow: bool  # whether a burst has deafened the sniffer
    sent: bool  # whether the secondary really transmitted
    size: float  # what an ACK delivered; negative if the radio did not say
    free: bool  # whether the schedule has no packet for it
    ack_chance: float  # by the model, beforehand, with the secondary silent
    packet_chance: float  # the same, that the primary would send
    packets: float  # that it sent, as far as the feedback tells

    # As in Trial. A transmission that nobody granted is a trial of its own
    in_trial: bool
    withheld: bool
    odds: float
    weight: float
    power: int
