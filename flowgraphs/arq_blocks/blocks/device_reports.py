"""What a device says of its bursts on `async_msgs`, in gr-uhd's form."""

from typing import Any

import pmt

from arq_blocks.blocks.messages import Fields, make_dict, time_parts


def lateness_in(message: Any) -> Fields | None:
    """gr-uhd sends (uhd_async_msg . {event_code, time_spec}). A time error is a packet that came too late."""
    fields = Fields(pmt.cdr(message))
    return fields if pmt.list_has(fields.raw("event_code"), pmt.intern("time_error")) else None


def device_report(event: str, **fields: Any) -> Any:
    return pmt.cons(pmt.intern("uhd_async_msg"), make_dict(event_code=pmt.list1(pmt.intern(event)), **fields))


def late_report(time: float, dropped: bool) -> Any:
    return device_report("time_error", time_spec=pmt.cons(*time_parts(time)), dropped=dropped)
