"""Following a channel as it drifts. Forgetting is a sliding window; this decides when the fit on it has moved."""

from crmac.learning.fit import Evidence
from crmac.learning.fitted import Track

_TOLERANCE = 0.05  # of log-likelihood: far below what counts as having moved
_NEW_CHANNEL = 40.0  # a gain in log-likelihood after which the old fit may be a poor place to start from


def follow(track: Track | None, evidence: Evidence, model: str | int, seed: int, afresh: bool) -> Track:
    """Update a track from the current window. `planned` changes only when the data clearly prefer the new fit."""
    if track is None:
        fit = evidence.fit(model, seed, tolerance=_TOLERANCE)
        return Track(fit, fit.channel, evidence.heard)
    old_score, searched = evidence.log_likelihood(track.planned), track.searched
    fit = evidence.refine(track.fit, 25, _TOLERANCE)
    changed = fit.probed != track.fit.probed
    if afresh or changed or evidence.heard >= 2 * searched or fit.log_likelihood - old_score > _NEW_CHANNEL:
        fit, searched = evidence.fit(model, seed, fit.channel, _TOLERANCE), evidence.heard
    # Refitting k parameters gains k / 2 by chance alone.
    moved = fit.log_likelihood - old_score > 1.5 + fit.parameters / 2 or fit.channel.states != track.planned.states
    return Track(fit, fit.channel if moved or afresh or changed else track.planned, searched)
