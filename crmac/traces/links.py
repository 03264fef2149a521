"""Choosing one of the links, devices or hosts in a recording."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from crmac.base.errors import InputError
from crmac.base.text import printable

_LISTED = 20


class Choice(NamedTuple):
    name: str
    words: str  # for the line that says how the file was read
    listing: dict[str, int]

    def details(self, kind: str = "link") -> dict[str, Any]:
        return {kind: self.name, f"{kind}s": self.listing}


def choose_link(counts: Mapping[str, int], wanted: str | None, flag: str = "link") -> Choice:
    """The busiest that fits `wanted`, which is a name or the sender in a name such as `sender>receiver`."""
    names = sorted(counts, key=lambda name: -counts[name])
    listing = {printable(name): counts[name] for name in names[:_LISTED]}
    if not wanted:
        return Choice(names[0], printable(names[0]) + f", the busiest of {len(names)}" * (len(names) > 1), listing)
    alike = [name for name in names if _plain(wanted) in (_plain(name), _plain(name.partition(">")[0]))]
    if not alike:
        raise InputError(f"has no {flag} {printable(wanted)}; give --{flag} one of {', '.join(listing)}")
    name = wanted if wanted in alike else alike[0]
    return Choice(name, printable(name), listing)


def _plain(name: str) -> str:
    return re.sub(r"0x|[\W_]", "", name.lower())
