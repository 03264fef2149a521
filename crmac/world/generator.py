"""Primaries drawn at random, to test a promise on. Channel, traffic, reaction and hearing are independent."""

import math
from typing import Any

import numpy as np

from crmac.model.behaviour import ADAPTING, MAX_QUEUE, PAUSES_HEARD_AS
from crmac.model.channel import Channel
from crmac.model.objective import MAX_RECOVERY

Keys = dict[str, Any]

CHANNELS = ("steady", "markov", "heavy-tailed")
TRAFFIC = ("full", "poisson", "spells", "schedule", "drift", "overlaid", "queue")
REACTIONS = ("none", "pause", "late pause", "backoff", "window", "rate_table", "outer_loop", "drop")
HEARING = ("everything", "acks only", "deaf")
FLAWS = ("outage at the start", "later outages", "unheard slots", "idle slots", "constant size", "restarts")
# The primaries that remember and send all the time are the ones that can lose most.
_TRAFFIC_SHARES = (0.35, 0.15, 0.15, 0.15, 0.1, 0.1, 0)
_QUEUED = 0.3  # of those with full or Poisson traffic have a queue instead
_REACTION_SHARES = (0.23, *[0.11] * 7)


class _Luck:
    def __init__(self, seed: int, part: int) -> None:
        self.random = np.random.default_rng([seed, 5, part])

    def pick(self, kinds: tuple[Any, ...], shares: tuple[float, ...] | None = None) -> Any:
        return kinds[self.random.choice(len(kinds), p=shares)]

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def widely(self, low: float, high: float) -> int:
        """As likely within each factor of two."""
        return round(float(np.exp(self.random.uniform(np.log(low), np.log(high)))))


def draw_primary(seed: int, reacts: bool = True) -> tuple[Keys, dict[str, str]]:
    """A scenario, as its file would spell it, and the kind that was drawn of each part."""
    kinds = {}
    channel: dict[str, Any] = {}
    behaviour: dict[str, Any] = {}
    for part, (name, draw) in enumerate((("channel", _channel), ("traffic", _traffic), ("reaction", _reaction))):
        kinds[name], planned, hidden = draw(_Luck(seed, part)) if reacts or name != "reaction" else ("none", {}, {})
        channel, behaviour = channel | planned, behaviour | hidden
    if kinds["traffic"] in ("full", "poisson") and (luck := _Luck(seed, 5)).between(0, 1) < _QUEUED:
        kinds["traffic"], behaviour = "queue", behaviour | _queue(luck, channel)
    luck = _Luck(seed, 3)
    kinds["hearing"] = luck.pick(HEARING)
    radio = {"lead": luck.pick((1, 2, 3, 4), (0.4, 0.2, 0.2, 0.2))}
    if kinds["hearing"] == "deaf":
        behaviour["deaf"] = luck.widely(1, 8)
    if kinds["hearing"] == "acks only" or (kinds["hearing"] == "deaf" and luck.pick((True, False))):
        radio["silence"] = "nack"
    channel |= {"collisions_heard": luck.pick((1, 0)), "copies": luck.pick((1, 2, 3), (0.8, 0.1, 0.1))}
    channels = [channel | ({"behaviour": behaviour} if behaviour else {})]
    return {"channels": channels, "objective": {"keep": 0.9}, "learning": {}, "radio": radio}, kinds


def _channel(luck: _Luck) -> tuple[str, Keys, Keys]:
    kind, clear = luck.pick(CHANNELS), luck.pick((1.0, luck.between(0.9, 1), luck.between(0.7, 1)))
    if kind == "markov":
        fade = luck.widely(2, 100)
        stays, leaves = 1 - 1 / fade, 1 / (fade * luck.widely(1, 20))
        return kind, {"transition": [[stays, 1 - stays], [leaves, 1 - leaves]], "ack_silent": [0.0, clear]}, {}
    fades = {"fade_tail": luck.between(1.1, 1.8), "fade_every": luck.widely(15, 300)} if kind != "steady" else {}
    return kind, {"transition": [[1.0]], "ack_silent": [clear]}, fades


def _traffic(luck: _Luck) -> tuple[str, Keys, Keys]:
    kind, load = luck.pick(TRAFFIC, _TRAFFIC_SHARES), luck.pick((1.0, luck.between(0.4, 1)))
    if kind == "poisson":
        return kind, {}, {"load": luck.between(0.05, 0.8)}
    if kind == "spells":
        return kind, {"traffic": {"mean_on": luck.widely(20, 1000), "mean_off": luck.widely(20, 1000)}}, {}
    if kind == "schedule":
        period = luck.widely(5, 200)
        active = luck.random.choice(period, max(round(period * luck.between(0.03, 0.5)), 1), replace=False)
        return kind, {"traffic": {"period": period, "active": sorted(active.tolist()), "load": load}}, {}
    if kind == "drift":
        return (
            kind,
            {},
            {"every": round(luck.widely(4, 120) + luck.pick((luck.between(0, 1), luck.between(0, 0.03))), 3)},
        )
    if kind == "overlaid":
        periods = [luck.widely(5, 30), luck.widely(20, 100), luck.widely(100, 500)][: luck.pick((2, 3))]
        moves = luck.pick(({}, {"moves_every": luck.widely(2000, 50_000)}), (0.75, 0.25))
        return kind, {}, {"periods": periods, "load": load} | moves
    return kind, {}, {}


def _queue(luck: _Luck, channel: Keys) -> Keys:
    """Half of them are offered nearly all that their channel could deliver."""
    most = Channel(channel["transition"], channel["ack_silent"], np.zeros(len(channel["ack_silent"]))).alone
    load = most * luck.pick((luck.between(0.1, 0.85), luck.between(0.85, 1)))
    return {"load": round(load, 3), "retries": luck.pick((1, 3, 7, 100)), "queue": luck.widely(4, 2000)}


def _reaction(luck: _Luck) -> tuple[str, Keys, Keys]:
    kind = luck.pick(REACTIONS, _REACTION_SHARES)
    steps = luck.widely(3, 99)
    settings: dict[str, Keys] = {
        "none": {},
        "pause": {"slots": luck.widely(1, 100)},
        "late pause": {"slots": luck.widely(1, 50), "delay": luck.widely(3, 100)},
        "backoff": {"slots": luck.widely(1, 16), "longest": luck.widely(32, 1024)},
        "window": {"slots": luck.widely(20, 2000)},
        "rate_table": {"slots": luck.widely(10, 200), "threshold": luck.between(0.05, 0.3)},
        "outer_loop": {"slots": steps * luck.widely(4, 40), "steps": steps},
        "drop": {"slots": luck.widely(100, 1000), "losses": luck.widely(2, 30)},
    }
    if kind == "none":
        return kind, {}, {}
    # A real primary seldom knows why it lost a packet. But one that heeds its own fades has less left to lose.
    cause = luck.pick(("loss", "collision", "carrier"), (0.5, 0.4, 0.1))
    heard_as = luck.pick(("idle", "unheard", "nack"), (0.7, 0.2, 0.1))
    return (
        kind,
        {},
        {"reaction": kind.removeprefix("late "), "cause": cause, "pause_heard_as": heard_as} | settings[kind],
    )


def draw_queue(seed: int) -> tuple[Keys, dict[str, str]]:
    """Like `draw_primary`, but it always has a queue, never reacts, and is heard to be idle."""
    luck = _Luck(seed, 8)
    fade = luck.pick((0, luck.widely(2, 50)))
    clear = luck.pick((1.0, luck.between(0.7, 1)))
    channel: Keys = {"transition": [[1.0]], "ack_silent": [clear]}
    if fade:
        leaves = 1 / (fade * luck.widely(3, 20))
        channel = {"transition": [[1 - 1 / fade, 1 / fade], [leaves, 1 - leaves]], "ack_silent": [0.0, clear]}
    most = Channel(channel["transition"], channel["ack_silent"], np.zeros(len(channel["ack_silent"]))).alone
    load = luck.pick((luck.between(0.2, 0.8), luck.between(0.8, 0.93)))
    batch = luck.pick((1, luck.widely(2, 20)))
    retries = luck.pick((1_000_000, luck.pick((1, 3, 7))))
    behaviour = {"load": round(load * most, 3), "batch": batch, "retries": retries, "queue": MAX_QUEUE}
    kinds = {
        "channel": f"fades of {fade}" if fade else "steady",
        "traffic": f"load {load:.2f} in batches of {batch}",
        "retries": "any retries" if retries > 7 else f"{retries} retries",
    }
    channels = [channel | {"collisions_heard": luck.pick((1, 0)), "behaviour": behaviour}]
    radio = {"lead": luck.pick((1, 2, 4))}
    return {"channels": channels, "objective": {"keep": 0.9}, "learning": {}, "radio": radio}, kinds


def draw_flaw(seed: int, document: Keys, slots: int) -> tuple[Keys, str, list[int]]:
    """A drawn primary with a flaw that harms nobody: its scenario, the flaw, and when the controller restarts."""
    luck, (channel,) = _Luck(seed, 4), document["channels"]
    behaviour, kind = channel.get("behaviour", {}), luck.pick(FLAWS)
    times = sorted(luck.random.integers(slots // 20, slots, luck.pick((1, 2, 3))).tolist())
    heard_as, few = {"outage_heard_as": luck.pick(PAUSES_HEARD_AS)}, 1 / luck.widely(50, 5000)
    added: dict[str, Keys] = {
        "outage at the start": {"outages": [[0, luck.widely(5, slots // 12)]]} | heard_as,
        "later outages": {"outages": [[time, luck.widely(100, slots // 40)] for time in times]} | heard_as,
        "unheard slots": {"unheard": few},
        "idle slots": {"load": behaviour.get("load", 1) * (1 - few)},
        "constant size": {} if behaviour.get("reaction") in ADAPTING else {"size": luck.widely(20, 1500)},
    }
    if behaviour := behaviour | added.get(kind, {}):
        document = document | {"channels": [channel | {"behaviour": behaviour}]}
    return document, kind, times if kind == "restarts" else []


def true_recovery(document: Keys) -> int:
    """The slots within which a drawn primary forgets a collision, and its sniffer hears again."""
    (channel,) = document["channels"]
    behaviour, traffic = channel.get("behaviour", {}), channel.get("traffic", {})
    reaction, slots = behaviour.get("reaction"), behaviour.get("longest", behaviour.get("slots", 0))
    if reaction in ADAPTING:  # these count packets, and a rate table has a review for each of its eight steps
        packets = behaviour.get("load", 1) * traffic.get("load", 1) / behaviour.get("every", 1)
        packets *= sum(1 / period for period in behaviour.get("periods", [1]))
        packets *= len(traffic["active"]) / traffic["period"] if "period" in traffic else 1
        packets /= 1 + traffic.get("mean_off", 0) / traffic.get("mean_on", 1)
        slots *= (8 if reaction == "rate_table" else 1) / packets
    return min(max(math.ceil(slots) + behaviour.get("delay", 0), behaviour.get("deaf", 0)), MAX_RECOVERY)
