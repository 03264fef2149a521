"""When each primary sends. The rest of the controller asks here, and knows nothing of pauses, periods or phases.

In the slot loop, `cells` keeps up the main schedule's map, and `layers` the cells of the others. `maps` moves both
between the learner, the loop and stored files.
"""

from crmac.control.traffic.cells import (
    has_schedule,
    hides_packets,
    is_free,
    is_free_ahead,
    is_mostly_free,
    place,
    watch,
)
from crmac.control.traffic.layers import is_off_limits, most_odds

__all__ = [
    "has_schedule",
    "hides_packets",
    "is_free",
    "is_free_ahead",
    "is_mostly_free",
    "is_off_limits",
    "most_odds",
    "place",
    "watch",
]
