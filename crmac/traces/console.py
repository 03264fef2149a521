"""What a console or a logger puts before a program's line is no part of that line."""

import re

_PREFIX = re.compile(
    r"\s*\[?\s*(?:(?:\d{4}[-/]\d\d[-/]\d\d[t ]|[a-z]{3} +\d+ )?(\d\d):(\d\d):(\d\d(?:[.,]\d+)?)z?|(\d+\.\d+)(?=[\];]))"
    r"(?:\]|;[\w-]+;)?(?:\s*(?:#|->|[-|>:](?!-)|\[?(?:info|debug)\]?))*"
)


def unprefixed(line: str) -> tuple[float | None, str]:
    """The prefix's time in seconds, if there is one, and the rest of a line that is in lower case."""
    line = line.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    if not (found := _PREFIX.match(line)):
        return None, line.strip()
    hours, minutes, seconds, since = found.groups()
    stamp = float(since) if since else 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    return stamp, line[found.end() :].strip()
