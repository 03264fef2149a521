"""802.11 captures. An answer comes on its frame's channel, so each channel of each sniffer is read by itself."""

from collections import defaultdict

import numpy as np

from crmac.base.errors import InputError
from crmac.model.hearing import ACK, NACK, UNHEARD
from crmac.traces.formats import BY_MAGIC
from crmac.traces.links import choose_link
from crmac.traces.source import Source
from crmac.traces.trace import ReadOptions, Trace
from crmac.traces.wifi_headers import LINK_TYPES, mac_frames, megahertz
from crmac.traces.wifi_links import Links
from crmac.traces.wrappers import link_types

ORDER = BY_MAGIC
_CLOCKS_SECONDS = 0.02  # by which the time stamps of two interfaces may differ
_CONTRADICTIONS = 0.1  # of the attempts: any sniffer misses a few ACKs and retries


def recognises(source: Source) -> bool:
    return bool(link_types(source) & LINK_TYPES)


def _merged(views: list[Links]) -> Links:
    """A link that moved between them is joined. Of those that heard it at once, the one with most ACKs is kept."""
    if len(views) == 1:
        return views[0]
    merged = Links()
    merged.control_frames = sum(view.control_frames for view in views)
    merged.without_aid = {link for view in views for link in view.without_aid}
    for link in {link for view in views for link in view.outcomes}:
        heard = sorted((view for view in views if link in view.times), key=lambda view: -view.outcomes[link].count(ACK))
        taken = [view for at, view in enumerate(heard) if not any(_at_once(view, other, link) for other in heard[:at])]
        attempts = sorted(
            (pair for view in taken for pair in zip(view.times[link], view.outcomes[link], strict=True)),
            key=lambda pair: pair[0],
        )
        merged.outcomes[link] = bytearray(outcome for _, outcome in attempts)
        merged.retries[link] = sum(view.retries[link] for view in taken)
    return merged


def _at_once(one: Links, other: Links, link: bytes) -> bool:
    """Whether most of one's attempts come within moments of one of the other's."""
    times, theirs = np.array(one.times[link]), np.sort(other.times[link])
    after = np.searchsorted(theirs, times - _CLOCKS_SECONDS).clip(max=len(theirs) - 1)
    return bool((np.abs(theirs[after] - times) <= _CLOCKS_SECONDS).mean() > 0.5)


def read(source: Source, options: ReadOptions) -> Trace:
    views: dict[tuple[int, int], Links] = defaultdict(Links)
    for mac, frame in mac_frames(source):
        views[frame.interface, megahertz(frame)].hear(mac, frame)
    links = _merged([view.finish() for view in views.values()])
    if not links.outcomes:
        raise InputError("holds no 802.11 data frame to a single station; capture in monitor mode during traffic")
    keys = {f"{key[6:].hex(':')}>{key[:6].hex(':')}": key for key in links.outcomes}
    choice = choose_link({name: len(links.outcomes[key]) for name, key in keys.items()}, options.link)
    outcomes, retries = links.outcomes[keys[choice.name]], links.retries[keys[choice.name]]
    nacks, warnings = outcomes.count(NACK), []
    if not links.control_frames:
        warnings.append(
            "has no control frames, so every attempt reads as lost; capture with the monitor flag `control`"
        )
    elif abs(nacks - retries) > max(3, _CONTRADICTIONS * len(outcomes)):
        cause = "the sniffer missed ACKs" if nacks > retries else "the sender missed ACKs, or the sniffer first tries"
        warnings.append(f"{nacks} attempts have no ACK, but {retries} have the retry bit: {cause}; move the sniffer")
    if keys[choice.name] in links.without_aid:
        warnings.append(
            "the station's association was not captured, so its AID in the Multi-STA BlockAcks had to be matched by "
            "the sequence numbers; begin the capture before it joins"
        )
    if unread := outcomes.count(UNHEARD):
        warnings.append(
            f"{unread} attempts are unheard: their answer is cut off (capture whole frames), is a multi-TID BlockAck, "
            "or may be another station's"
        )
    return Trace.of(outcomes, "802.11", f"802.11 capture, link {choice.words}", warnings, **choice.details())
