"""The controller: it takes feedback and returns decisions, and asks its driver for fits and plans."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crmac.base.compiled import compiled_for
from crmac.control import installing, summary
from crmac.control.block import Block
from crmac.control.core import NEVER
from crmac.control.own_policy import OwnPolicy
from crmac.control.program import Program
from crmac.control.refitting import Refitting
from crmac.control.replanning import Job, Planner, Update, plan_directly, work
from crmac.control.silence import why_silent
from crmac.control.slot_loop import run_slots
from crmac.control.traffic import maps
from crmac.learning.fitted import Slotframe, Track
from crmac.model.actions import GRANT, SILENT, as_they_arrive, differ_clearly, joined, split
from crmac.model.belief import observe_all
from crmac.model.channel import Channel
from crmac.model.hearing import AS_DECIDED, MAX_LEAD
from crmac.model.objective import Objective
from crmac.model.scenario import Problem, Scenario
from crmac.planning.policies.policy import SILENCE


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
        self.scenario = scenario
        self.learning = scenario.learning
        self.objective = self.credit_earned_under = scenario.objective
        self.hearing = scenario.hearing  # with each power's worth as far as it arrives
        self.seed = seed
        self.state = installing.new_state(scenario, seed, may_probe=policy_name == "optimal")
        self.links = self.state.links
        self.history = self.state.history
        self.tracks: tuple[Track, ...] | None = None
        self.parked: Parked | None = None
        self.own: OwnPolicy | None = None
        self.guards_baselines = False
        self.plans = 0
        self._policy_name = policy_name
        self._numbering = 0  # the radio's slot number less our own
        self._refitting = Refitting()
        self._view_state()
        unknown = Problem((Channel([[1]], [0.5], [0.5]),) * len(self.links), self.objective, scenario.hearing)
        self.load(Program(unknown, SILENCE, "none", protected=False))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copied record would no longer be part of the copied state."""
        vars(self).update(attributes)
        self._view_state()

    def _view_state(self) -> None:
        """Outside a kernel, a record's field takes microseconds to read. A user's policy needs these in every slot."""
        self.core = self.state.cores[0]
        self._slots = np.asarray(self.state.cores)["slot"]
        self._grants = np.asarray(self.state.decided)[["granted", "channel", "power"]]

    @property
    def due(self) -> bool:
        return bool(self.core.reported >= self.core.wake) and not self._refitting.is_working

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
        is_phase_lost = restarted and self.learning is not None
        if is_phase_lost:
            self.parked = self.by_beacons() or self.parked
            self.tracks = self.tracks and tuple(map(maps.without_phase, self.tracks))
            self._refitting.is_stale = self._refitting.is_working
        self._numbering = number - int(self.core.slot)
        maps.renumber(self.state, number, phase_lost=is_phase_lost)
        if is_phase_lost and self.parked and number >= self.parked.end:
            self._unpark(self.parked.tracks)

    def _unpark(self, tracks: tuple[Track, ...]) -> None:
        self.tracks = tracks
        self.parked = None
        planned = [channel.schedule and channel.schedule.period for channel in self.program.problem.channels]
        if self.core.operating and planned == [track.frame and track.frame.period for track in tracks]:
            self.install(self.program)
        self._refitting.is_forced = True
        self.core.wake = 0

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
        block = self.with_wishes(block)
        due = self.due
        done = 0
        plans = -1
        while due or done < len(block.granted):
            if due:
                self.do_job(planner)
            if plans != self.plans:
                plans = self.plans
                arguments = (self.state, self.program.lookup, block)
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
        if self._refitting.is_working:
            return None
        job = self.job()
        self._refitting.begin()
        return job

    def job(self) -> Job:
        """What a job would be, were one due now."""
        frozen = self.learning is not None and not self._is_following and self.tracks and not self._probing_ended
        return Job(
            objective=self.objective,
            hearing=self.hearing,
            learning=self.learning,
            known=() if self.learning else self.scenario.channels,
            rewards=self.scenario.rewards,
            successes=self.scenario.successes,
            symbols=self.recent(len(self.history) if self.learning and not frozen else 0),
            tracks=self.tracks,
            probe=any(link.probes_left for link in self.links),
            forced=self._refitting.is_forced or self._probing_ended or not self.core.operating,
            policy_name=self._policy_name,
            seed=self.seed,
            end=self.next_number,
            ages=maps.ages(self.state),
            frames=self.slotframes(),
            reserved=self.scenario.radio.reserved,
        )

    def apply(self, update: Update) -> None:
        if self._refitting.is_stale:  # it went by other slot numbers
            if update.final:
                self.abandon_job()
            return
        self.tracks = update.tracks
        if update.program:
            self.install(update.program)
        if update.final:
            self._refitting.end(is_drifting=any(track.drifting for track in self.tracks or ()))
            self._schedule()

    def abandon_job(self) -> None:
        """The job that was taken will never end, so ask for it again."""
        self._refitting.abandon()
        self.core.wake = 0

    def change_objective(self, objective: Objective) -> None:
        """The policy in force stays until one for the new objective is ready."""
        self.objective = objective
        self._refitting.is_forced = True
        if self.core.operating:
            self.core.wake = 0

    def follow_arrivals(self, shares: Mapping[float, float]) -> bool:
        """`shares` of the bursts arrive at those powers. Return whether that calls for a new plan."""
        powers = as_they_arrive(self.scenario.hearing.powers, shares)
        if self.program.origin == "file" or not differ_clearly(powers, self.hearing.powers):
            return False
        self.hearing = replace(self.hearing, powers=powers)
        self.change_objective(self.objective)
        return True

    def install(self, program: Program) -> None:
        """Swap in a model and a policy, between slots."""
        if self.guards_baselines and program.objective.constrained:
            program = replace(program, protected=True)
        self.load(program)
        installing.catch_up(self.state, program, self.tracks, self.next_number)
        installing.operate(self.state, program, self.learning)
        self.carry_credit_over(self.credit_earned_under)
        self.plans += 1
        if self.learning is None and not self._refitting.is_working:
            self._refitting.is_forced = False
            self.core.wake = NEVER

    def carry_credit_over(self, earlier: Objective | None) -> None:
        """Take the budgets over from an `earlier` promise, or an unknown one. A debt always stands."""
        objective = self.credit_earned_under = self.program.objective
        if earlier is None or objective.is_tighter_than(earlier):
            for budget in self.state.budgets:
                budget.credit = min(budget.credit, 0.0)

    def rehearse_install(self) -> None:
        """Compile what `install` calls, so that it is not compiled between two slots."""
        observe_all(self.state.posteriors, self.program.lookup.matrices, self.recent(0))

    def recent(self, slots: int) -> np.ndarray:
        return installing.recent(self.state, slots)

    def summary(self) -> dict[str, Any]:
        """What was learned, and what the guard makes of each primary."""
        found: dict[str, Any] = {"phase": self.phase, "plans": self.plans, "silent": self.silent}
        if self.learning:
            found["learned"] = [channel.to_dict() for channel in self.channels]
        found |= summary.about_traffic(self.channels, self.slotframes(), self.tracks)
        return found | summary.about_the_promise(self.state, self.program)

    def load(self, program: Program) -> None:
        self.program = program
        self.state = installing.loaded(self.state, program)

    def _schedule(self) -> None:
        """Refit often while there is little data or the fit is moving, and seldom once it is calm."""
        reported = int(self.core.reported)
        if self._refitting.is_forced or self._probing_ended:
            self.core.wake = 0
        elif self.learning and not self.core.operating:  # too little was heard
            self.core.wake = reported + self.learning.listen
        elif self.learning and self._is_following:
            self.core.wake = reported + self._refitting.wait(self.learning, min(reported, *maps.ages(self.state)))
