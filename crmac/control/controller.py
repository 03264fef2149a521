"""The controller: it takes feedback and returns decisions, and asks its driver for fits and plans."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crmac.control.block import Block
from crmac.control.core import FLOOR, KEEP, NEVER, UNGUARDED
from crmac.control.guard.budget import cancel_credit
from crmac.control.guard.report import guard_reports, unheard_channels
from crmac.control.own_policy import OwnPolicy
from crmac.control.program import Program
from crmac.control.replanning import OWN, Job, Planner, Update, plan_directly, work
from crmac.control.silence import why_silent
from crmac.control.slot_loop import run_slots
from crmac.control.state import State
from crmac.control.traffic import maps
from crmac.learning.fitted import NO_OVERLAYS, Slotframe, Track
from crmac.model.actions import GRANT, SILENT, joined, split
from crmac.model.belief import observe_all
from crmac.model.channel import Channel
from crmac.model.compiled import compiled_for
from crmac.model.hearing import AS_DECIDED, BEACON_SYMBOL, BROADCAST_SYMBOL, MAX_LEAD, NACK, UNHEARD
from crmac.model.objective import Objective
from crmac.model.scenario import Problem, Scenario
from crmac.planning.policies.policy import SILENCE

_RECALL = 512  # slots run through a new model to find its belief
_MIN_DEAF_AFTER = 10
_LEAST_REFIT = 50  # slots between fits
_LONGEST_SPAN = 8000  # slots: steering over more would take too long to build up its credit


class Parked(NamedTuple):
    """What was learned under a network's own slot numbers, until the radio has them again."""

    tracks: tuple[Track, ...]
    end: int  # the number that they had reached


class Controller:
    """Listens, fits, probes and operates. It is silent until a program is installed.

    A driver calls `advance`. When that says a job is due, the driver takes it with `take_job`, runs it, and hands
    each Update to `apply`; slots may go on in between. `run` does all of that in line.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, policy_name: str = "optimal") -> None:
        self.scenario, self.objective, self.seed, self._policy_name = scenario, scenario.objective, seed, policy_name
        self.learning, hearing, count = scenario.learning, scenario.hearing, scenario.channel_count
        self.state = State.new(count, self.learning.window if self.learning else _RECALL)
        self.links, self.history = self.state.links, self.state.history
        self._view_state()
        self.tracks: tuple[Track, ...] | None = None
        self.plans, self.guards_baselines = 0, False
        self.own: OwnPolicy | None = None
        self._numbering = 0  # the radio's slot number less our own
        self.credit_earned_under = self.objective
        self.parked: Parked | None = None
        self._job_is_stale = False
        self._forced, self._working, self._calm = True, False, 0

        core = self.core
        core.lead, core.acks_only, core.audible = hearing.lead, hearing.silence == "nack", 1 - hearing.miss
        core.powers = len(hearing.powers)
        core.false_ack, core.false_nack = hearing.false_ack, hearing.false_nack
        core.deaf_after = max(_MIN_DEAF_AFTER, math.ceil(math.log(1e-6) / math.log(hearing.miss or 1e-6)))
        core.random = np.random.SeedSequence([seed, 1]).generate_state(1, np.uint64)[0]
        core.wake = self.learning.listen if self.learning else 0
        core.recovery = self.objective.audited_recovery  # listening shows it what the primary does alone
        probing = policy_name == "optimal" and core.powers == 1  # several are tried all along instead
        for link in self.links:
            link.probes_left = self.learning.probes if self.learning and probing else 0
        maps.reserve(self.state, scenario.radio.reserved)
        unknown = Problem((Channel([[1]], [0.5], [0.5]),) * count, self.objective, hearing)
        self.load(Program(unknown, SILENCE, "none", protected=False))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copied record would no longer be part of the copied state."""
        vars(self).update(attributes)
        self._view_state()

    def _view_state(self) -> None:
        """Outside a kernel, a record's field takes microseconds to read. A user's policy needs these in every slot."""
        self.core, self._slots = self.state.cores[0], np.asarray(self.state.cores)["slot"]
        self._grants = np.asarray(self.state.decided)[["granted", "channel", "power"]]

    @property
    def due(self) -> bool:
        return bool(self.core.reported >= self.core.wake) and not self._working

    @property
    def phase(self) -> str:
        if not self.core.operating:
            return "listen" if self.learning and self.core.reported < self.learning.listen else "fit"
        if self.program.origin == "probe":
            return "probe" if self.core.probing else "fit"
        return "operate"

    @property
    def silent(self) -> dict[str, Any] | None:
        return why_silent(self.state, self.learning.listen - int(self.core.reported) if self.learning else 0)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The best current knowledge of the channels; nothing while listening."""
        if self.tracks:
            return tuple(track.with_traffic(track.fit.channel) for track in self.tracks)
        return self.program.problem.channels if self.core.operating else ()

    @property
    def _probing_ended(self) -> bool:
        return self.program.origin == "probe" and not self.core.probing

    @property
    def _is_following(self) -> bool:
        """A model that is not tracked must still find its schedule's phase again."""
        return self.learning is not None and (self.learning.track or not maps.is_settled(self.state))

    @property
    def next_number(self) -> int:
        """The radio's number for the next slot to be heard."""
        return int(self.core.slot) + self._numbering

    def renumber(self, number: int, restarted: bool) -> None:
        """The next slot has this number. A schedule's phase goes by the numbers; after a restart it is learned anew.

        But a radio that hears beacons numbers its slots by them, so what was learned then holds when the count goes on.
        """
        if restarted := restarted and self.learning is not None:
            self.parked, self._job_is_stale = self.by_beacons() or self.parked, self._working
            self.tracks = self.tracks and tuple(map(maps.without_phase, self.tracks))
        self._numbering = number - int(self.core.slot)
        maps.renumber(self.state, number, phase_lost=restarted)
        if restarted and self.parked and number >= self.parked.end:
            self.tracks, self.parked = self.parked.tracks, None
            planned = [channel.schedule and channel.schedule.period for channel in self.program.problem.channels]
            if self.core.operating and planned == [track.frame and track.frame.period for track in self.tracks]:
                self.install(self.program)
            self._forced, self.core.wake = True, 0

    def by_beacons(self) -> Parked | None:
        """What has been learned, if that was under numbers that beacons gave."""
        if not self.tracks or not any(len(track.overlays.sightings[0].numbers) for track in self.tracks):
            return None
        return Parked(tuple(maps.as_kept_up(self.state, *each) for each in enumerate(self.tracks)), self.next_number)

    def slotframes(self) -> tuple[Slotframe | None, ...]:
        channels = self.program.problem.channels
        return tuple(maps.live(self.state, index, channel.load) for index, channel in enumerate(channels))

    def advance(self, block: Block, first: int = 0) -> tuple[int, bool]:
        """Hear the block's slots from `first` on; return where that stopped, and whether it was for a job."""
        arguments = (self.state, self.program.lookup, block, first)
        return compiled_for(run_slots, arguments)(*arguments)

    def stepper(self, block: Block) -> Callable[[], tuple[int, bool]]:
        """`advance` on this block, without the look-up of its compiled form. It serves until the next `install`."""
        arguments = (self.state, self.program.lookup, block, 0)
        return partial(compiled_for(run_slots, arguments), *arguments)

    def ready_for(self, block: Block) -> Callable[[], tuple[int, bool]]:
        """`stepper`, once every job that is due has been done."""
        while self.due:
            self.do_job()
        return self.stepper(block)

    def run(self, block: Block, planner: Planner = plan_directly) -> None:
        """Hear a whole block, doing each job at once."""
        done, due, block, plans = 0, self.due, self.with_wishes(block), -1
        while due or done < len(block.granted):
            if due:
                self.do_job(planner)
            if plans != self.plans:
                arguments, plans = (self.state, self.program.lookup, block), self.plans
                step = partial(compiled_for(run_slots, (*arguments, 0)), *arguments)
            if self.own and done < len(block.granted):
                self.ask_own(block, done)
            done, due = step(done)

    def do_job(self, planner: Planner = plan_directly) -> None:
        if job := self.take_job():
            for update in work(job, planner):
                self.apply(update)

    def with_wishes(self, block: Block) -> Block:
        return block._replace(wish=np.full(1, SILENT, GRANT)) if self.own else block

    def in_use(self, reported: Sequence[int]) -> int:
        """The grant in use in the slot to be heard next: as the radio reports, or else as it was made."""
        granted, decided, power = self._grants.item(self._slots.item(0) % MAX_LEAD)
        channel = decided if granted else SILENT
        if 1 in reported:
            channel = list(reported).index(1)
        elif reported and reported[channel] not in (AS_DECIDED, AS_DECIDED & 0xFF):
            return SILENT
        return joined(channel, power * (channel == decided))

    def ask_own(self, block: Block, slot: int) -> None:
        """Show the user's policy that slot, and nothing of what the other action would have brought."""
        assert self.own
        in_use = self.in_use(block.reported[slot].tolist() if len(block.reported) else ())
        outcomes = block.heard[0, slot].tolist()
        if in_use != SILENT:
            channel, power = split(in_use)
            outcomes[channel] = block.heard[min(1 + power, len(block.heard) - 1), slot, channel]
        block.wish[0] = self.own.wish(in_use, outcomes, block.states[slot] if len(block.states) else None)

    def take_job(self) -> Job | None:
        """The job that is due. There is none while another is being worked on."""
        self.core.wake = NEVER
        if self._working:
            return None
        job, self._forced, self._working = self.job(), False, True
        return job

    def job(self) -> Job:
        """What a job would be, were one due now."""
        frozen = self.learning is not None and not self._is_following and self.tracks and not self._probing_ended
        return Job(
            objective=self.objective,
            hearing=self.scenario.hearing,
            learning=self.learning,
            known=() if self.learning else self.scenario.channels,
            rewards=self.scenario.rewards,
            successes=self.scenario.successes,
            symbols=self.recent(len(self.history) if self.learning and not frozen else 0),
            tracks=self.tracks,
            probe=any(link.probes_left for link in self.links),
            forced=self._forced or self._probing_ended or not self.core.operating,
            policy_name=self._policy_name,
            seed=self.seed,
            end=self.next_number,
            ages=maps.ages(self.state),
            frames=self.slotframes(),
            reserved=self.scenario.radio.reserved,
        )

    def apply(self, update: Update) -> None:
        if self._job_is_stale:  # it went by other slot numbers
            if update.final:
                self.abandon_job()
            return
        self.tracks = update.tracks
        if update.program:
            self.install(update.program)
        if update.final:
            self._working = False
            self._calm = 0 if any(track.drifting for track in self.tracks or ()) else self._calm + 1
            self._schedule()

    def abandon_job(self) -> None:
        """The job that was taken will never end, so ask for it again."""
        self._working, self._job_is_stale, self._forced, self.core.wake = False, False, True, 0

    def change_objective(self, objective: Objective) -> None:
        """The policy in force stays until one for the new objective is ready."""
        self.objective, self._forced = objective, True
        if self.core.operating:
            self.core.wake = 0

    def install(self, program: Program) -> None:
        """Swap in a model and a policy, between slots."""
        if self.guards_baselines and program.objective.constrained:
            program = replace(program, protected=True)
        self.load(program)
        recent = self.recent(_RECALL)
        recent[(recent == BEACON_SYMBOL) | (recent == BROADCAST_SYMBOL)] = UNHEARD
        for index, channel in enumerate(program.problem.channels):
            maps.install(self.state, index, channel, self.tracks[index] if self.tracks else None, self.next_number)
            self.links[index].share = program.objective.share_allowed(channel)
            if channel.schedule:
                recent[~channel.schedule.is_active(self.next_number - len(recent), len(recent)), index] = UNHEARD
        observe_all(self.state.posteriors, program.lookup.matrices, recent)
        core, objective = self.core, program.objective
        if len(recent) and program.policy.tables.size:
            core.outcomes = sum(int(symbol % 3 != NACK) << index for index, symbol in enumerate(recent[-1]))
        core.operating, core.probing = True, program.origin == "probe"
        guarded = program.protected and objective.constrained and objective.guard
        core.guard = UNGUARDED if not guarded else KEEP if objective.floor is None else FLOOR
        core.promise = objective.keep or objective.floor or 0
        core.window, core.protected = objective.window_slots, program.protected
        core.recovery = objective.audited_recovery if guarded else 0
        core.span = min(objective.window_slots or _LONGEST_SPAN, _LONGEST_SPAN)
        self.carry_credit_over(self.credit_earned_under)
        learns_for_nothing = program.origin == OWN and not guarded
        core.explore = (
            program.protected and self.learning is not None and self.learning.track and not learns_for_nothing
        )
        self.plans += 1
        if self.learning is None and not self._working:
            self._forced, core.wake = False, NEVER

    def carry_credit_over(self, earlier: Objective | None) -> None:
        """Take the budgets over from an `earlier` promise, or an unknown one. A debt always stands."""
        objective = self.credit_earned_under = self.program.objective
        if earlier is None or objective.is_tighter_than(earlier):
            for budget in self.state.budgets:
                cancel_credit(budget)

    def rehearse_install(self) -> None:
        """Compile what `install` calls, so that it is not compiled between two slots."""
        observe_all(self.state.posteriors, self.program.lookup.matrices, self.recent(0))

    def recent(self, slots: int) -> np.ndarray:
        """The last symbols heard, oldest first."""
        slots, cursor = min(slots, int(self.core.slot), len(self.history)), int(self.core.cursor)
        wrapped = self.history[len(self.history) - max(slots - cursor, 0) :]
        return np.concatenate([wrapped, self.history[max(cursor - slots, 0) : cursor]])

    def summary(self) -> dict[str, Any]:
        """What was learned, and what the guard makes of each primary."""
        found: dict[str, Any] = {"phase": self.phase, "plans": self.plans, "silent": self.silent}
        if self.learning:
            found["learned"] = [channel.to_dict() for channel in self.channels]
        overlays = (track.overlays for track in self.tracks) if self.tracks else itertools.repeat(NO_OVERLAYS)
        traffic = list(map(maps.describe, self.channels, self.slotframes(), overlays))
        if any(traffic):
            found["traffic"] = traffic
        if self.core.guard != UNGUARDED or self.core.explore:
            found["guard"] = list(map(asdict, guard_reports(self.state)))
        if self.program.objective.floor is not None and self.core.operating:
            allowed = map(self.program.objective.harm_allowed, self.program.problem.channels)
            found["unreachable"] = [index for index, harm in enumerate(allowed) if harm < 0]
        if self.core.operating and self.program.objective.constrained and self.core.guard == UNGUARDED:
            why = "guard is false" if self.program.protected else f"{self.program.origin} is a baseline"
            found["unguarded"] = f"{why}, so nothing holds {self.program.objective}"
        if lost := unheard_channels(self.state):
            found["unheard_channels"] = lost
        return found

    def load(self, program: Program) -> None:
        """Point the slot loop at a program, with the belief at its start."""
        core, policy = self.core, program.policy
        self.program, self.state = program, self.state._replace(posteriors=program.start.copy())
        core.kind, core.duty, core.told_state = policy.kind, policy.duty, policy.told_state
        core.stages, core.stage, core.until_review = policy.stages, 0, 0
        core.table = core.outcomes = 0
        for link, budget in zip(self.links, program.budgets, strict=True):
            link.budget, link.rung = budget, 0

    def _schedule(self) -> None:
        """Refit often while there is little data or the fit is moving, and seldom once it is calm."""
        reported = int(self.core.reported)
        if self._forced or self._probing_ended:
            self.core.wake = 0
        elif self.learning and not self.core.operating:  # too little was heard
            self.core.wake = reported + self.learning.listen
        elif self.learning and self._is_following:
            longest = self.learning.window * min(1 + self._calm, 4) // 4
            age = min(reported, *maps.ages(self.state))
            self.core.wake = reported + max(min(age // 4, longest), _LEAST_REFIT)
