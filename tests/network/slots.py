"""A hub and its stations, slot by slot and without GNU Radio, on an air that loses, copies and forges bursts."""

import random
from collections import defaultdict

from arq_blocks.core.link_control import bursts, hub, station

KEY, SLOT, GAP = bytes(range(32)), 0.01, 2
POWERS = (0.0, -3.2, -20.0)


class Network:
    """`granted` is the share of slots that the daemon grants. A share `copied` of the bursts comes again later."""

    def __init__(self, seed=0, stations=1, room=28, lead=4, granted=1.0, loss=0.0, copied=0.0, forged=0.0):
        self.random, self.room, self.lead, self.slot = random.Random(seed), room, lead, 0
        self.granted, self.loss, self.copied, self.forged = granted, loss, copied, forged
        self.count, self.stations, self.clocks = stations, [None] * stations, [None] * stations
        self.grants, self.handed, self.due, self.copies = {}, {}, {}, defaultdict(list)
        self.used = self.replies = 0
        self.least_db = -100  # that arrives
        self.restart_hub()
        for at in range(stations):
            self.restart_station(at)

    def restart_hub(self):
        self.hub, self.first = hub.Hub(KEY, self.count, self.room), self.slot

    def restart_station(self, at, number=None):
        """With a radio's clock and a time of day of its own."""
        errors = 1 + self.random.uniform(-8e-5, 8e-5), self.random.uniform(-1, 1)
        self.clocks[at] = [self.random.uniform(0, 1e4), *errors, self.slot]
        self.stations[at] = station.Station(KEY, number or at + 1, self.room, SLOT)

    def add_twin(self, number):
        self.stations.append(None), self.clocks.append(None)
        self.restart_station(-1, number)

    @property
    def time_of_day(self):
        return 1.8e9 + self.slot * SLOT

    def run(self, slots, until=lambda: False):
        """The slots that it took."""
        for done in range(slots):
            if until():
                return done
            self.step()
        return slots

    def step(self):
        slot, tick = self.slot, self.slot - self.first
        burst = self.due.pop(slot, None)
        if slot in self.grants and slot not in self.handed:
            later = range(slot + GAP, slot + self.lead - GAP + 1)
            spare = [
                bursts.HandOn(at - slot, 0, self.grants[at]) for at in later if at in self.grants.keys() - self.handed
            ]
            burst, handed = self.hub.burst(tick, spare, self.time_of_day, self.grants[slot]) or (None, ())
            self.handed |= {slot + each.ahead: self.grants[slot + each.ahead] for each in handed}
        self.used += burst is not None or slot in self.handed
        if burst is not None:
            assert len(burst) <= self.room
            if self.grants.get(slot, 0) >= self.least_db:
                self.send(burst, slot)
            if self.random.random() < self.copied:
                self.copies[slot + self.random.choice([1, 2, 5, 127, 150, 900])].append(burst)
            if self.random.random() < self.forged:
                at = self.random.randrange(len(burst))
                self.copies[slot + 1].append(burst[:at] + self.random.randbytes(self.random.randrange(12)))
        for copy in self.copies.pop(slot, ()):
            self.send(copy, slot + self.random.choice([0, 0, self.random.random()]))
        self.hub.advance(tick)
        if self.hub.queued(self.lead) and self.random.random() < self.granted:
            self.grants[slot + self.lead] = self.random.choice(POWERS)
        self.grants.pop(slot, None), self.handed.pop(slot, None)
        self.slot += 1

    def send(self, burst, slot):
        if self.random.random() >= self.loss:
            self.hub.hear(round(slot) - self.first, burst)
        for each, (start, pace, error, began) in zip(self.stations, self.clocks, strict=True):
            if each and self.random.random() >= self.loss:
                for reply in each.hear(
                    start + slot * SLOT * pace, burst, self.time_of_day + error, (slot - began) * SLOT
                ):
                    self.check(reply, (reply.time - start) / pace / SLOT)

    def check(self, reply, slot):
        """Every transmission of every station passes here."""
        assert abs(slot - round(slot)) < 0.01 and round(slot) in self.handed, "outside its grants"
        if round(slot) in self.due:  # the stronger of two is heard
            assert len(self.stations) > self.count, "twice in one slot"
            if self.random.random() < 0.5:
                return
        assert 0 <= self.handed[round(slot)] - reply.power_db < 0.5
        self.due[round(slot)], self.replies = reply.payload, self.replies + 1


class Transfer:
    """A stream opened at one end, with data for each direction."""

    def __init__(self, near, far, out=b"", back=b""):
        self.links, self.data, self.got = (near, far), (out, back), (bytearray(), bytearray())
        self.streams = [near.open(), None]
        self.streams[0].outgoing += out
        self.streams[0].ended = True

    def is_done(self):
        mine = [each for each in self.links[1].accepted if each.number == self.streams[0].number]
        if not self.streams[1] and mine:
            self.links[1].accepted.remove(mine[0])
            self.streams[1] = mine[0]
            mine[0].outgoing += self.data[1]
            mine[0].ended = True
        for link, stream, got in zip(self.links, self.streams, self.got[::-1], strict=True):
            if stream:
                got += stream.incoming
                link.consume(stream, len(stream.incoming))
        return all(stream and stream.far_ended for stream in self.streams)


def all_done(transfers):
    return lambda: sum(each.is_done() for each in transfers) == len(transfers)
