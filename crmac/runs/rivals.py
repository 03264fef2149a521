"""What a replay is set beside: other policies on the same recording, and the recording's other radio channels."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from crmac.model.rates import Rates
from crmac.model.scenario import Scenario
from crmac.runs.fixed_burst import MOST_BURST_SLOTS, FixedBurst, best_keeping, fixed_bursts
from crmac.runs.habits import habits_of
from crmac.runs.judging import judge
from crmac.runs.replay import play
from crmac.runs.simulation import Run
from crmac.runs.verdict import TOO_LITTLE, Verdict
from crmac.traces.slotted import radio_channels, whole_air
from crmac.traces.trace import Trace

UNGUARDED = "crmac without its guard"


@dataclass(frozen=True)
class Rival:
    """None of them is guarded."""

    rates: Rates
    worst_window: float | None
    burst: int | None = None

    def to_dict(self) -> dict[str, Any]:
        more = {"worst_window": self.worst_window} | ({} if self.burst is None else {"burst": self.burst})
        return asdict(self.rates) | more


@dataclass(frozen=True)
class Replayed:
    """A replay with all that it is set beside. `label` names its policy, and `survey` has a row a radio channel."""

    trace: Trace
    scenario: Scenario
    run: Run
    label: str
    verdict: Verdict
    baselines: dict[str, Rival]
    survey: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        result = self.run.to_dict()
        result["objective"] = self.scenario.objective.to_dict()
        result["verdict"] = self.verdict.to_dict()
        result["baselines"] = {name: rival.to_dict() for name, rival in self.baselines.items()}
        result["notes"] = result["notes"] + about_the_guard(self.run, self.baselines)
        if self.survey:
            result["radio_channels"] = self.survey
        return result


def replay_with_rivals(
    trace: Trace, capture: Trace, scenario: Scenario, *, seed: int, policy: Any, record: bool
) -> Replayed:
    """`capture` is the recording before one of its radio channels was chosen."""
    run = play(trace, scenario, seed, policy, record=record)
    return Replayed(
        trace=trace,
        scenario=scenario,
        run=run,
        verdict=judge(trace, scenario, policy, done={seed: run}),
        label="crmac" if policy == "optimal" else policy,
        baselines=baselines(trace, scenario, seed),
        survey=survey(capture, scenario, seed, policy),
    )


def baselines(trace: Trace, scenario: Scenario, seed: int) -> dict[str, Rival]:
    """Greedy, which learns as the controller does, and silence; under a promise, also crmac itself unguarded.

    Under `keep`, the best fixed burst comes first.
    """
    objective = scenario.objective
    frozen = replace(scenario, learning=scenario.learning and replace(scenario.learning, model="erasure", track=False))
    runs = {"greedy": play(trace, scenario, seed, "greedy"), "silent": play(trace, frozen, seed, "silent")}
    if objective.constrained and objective.guard and trace.slots <= MOST_BURST_SLOTS:
        trusting = replace(scenario, objective=replace(objective, guard=False))
        runs = {UNGUARDED: play(trace, trusting, seed, "optimal")} | runs
    rivals = {name: Rival(run.rates, run.worst_window) for name, run in runs.items()}
    if objective.keep is not None and (bursts := bursts_in_hindsight(trace, scenario)):
        best = best_keeping(bursts, habits_of(trace).applied_to(objective).keep or 0)
        return {"fixed burst": Rival(best.rates, best.worst_window, best.length)} | rivals
    return rivals


def bursts_in_hindsight(trace: Trace, scenario: Scenario) -> list[FixedBurst]:
    """None where the recording does not tell what they would have done."""
    if trace.channels > 1 or trace.sent.any() or trace.slots > MOST_BURST_SLOTS:
        return []
    listen = scenario.learning.listen if scenario.learning else 0
    return fixed_bursts(trace.with_whole_sizes(), listen, scenario.objective, scenario.hearing.lead)


def about_the_guard(run: Run, rivals: dict[str, Rival]) -> list[str]:
    """What it cost and what it bought on this recording, in words."""
    if UNGUARDED not in rivals or "unguarded" in run.details:
        return []
    plain, worst = rivals[UNGUARDED].rates, (rivals[UNGUARDED].worst_window, run.worst_window)
    change = "costs the secondary" if plain.secondary >= run.secondary else "gains the secondary"
    words = (
        f"the guard {change} {abs(plain.secondary - run.secondary):.1%} of the slots here. "
        f"Without it the primary keeps {plain.kept:.1%}, and with it {run.kept:.1%}"
    )
    notes = [words + ("; in its worst window, {:.1%} and {:.1%}".format(*worst) if None not in worst else "")]
    if "fixed burst" in rivals:
        chosen = "the fixed burst's length was chosen in hindsight, which no radio has"
        notes.append(chosen if rivals["fixed burst"].burst else "no fixed burst keeps the promise, whatever its length")
    return notes


def survey(capture: Trace, scenario: Scenario, seed: int, policy: Any) -> list[dict[str, Any]]:
    """Each radio channel of a capture that has several, replayed by itself."""
    rows, channels = [], radio_channels(capture)
    for channel in sorted(channels) if len(channels) > 1 else ():
        trace = whole_air(capture, channel)
        row = {"channel": channel, "frames": capture.details["radio_channels"][str(channel)]}
        if trace.slots <= (scenario.learning.listen if scenario.learning else 0):
            rows.append(row | {"secondary": None, "kept": None, "verdict": TOO_LITTLE})
            continue
        run = play(trace, scenario, seed, policy)
        answer = judge(trace, scenario, policy, done={seed: run}).answer
        rows.append(row | {"secondary": run.secondary, "kept": run.kept, "verdict": answer})
    return rows
