"""Where a daemon serves its status, and asking it."""

import json
from typing import Any

from crmac.base.errors import CrmacError, InputError

DEFAULT_ADDRESS = "127.0.0.1:9477"


def parse_address(address: str) -> tuple[str, int]:
    """HOST:PORT, or a port alone for loopback."""
    host, _, port = address.removeprefix("http://").rstrip("/").rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536):
        raise InputError(f"{address!r} is no address; write HOST:PORT, such as {DEFAULT_ADDRESS}")
    return host.strip("[]") or "127.0.0.1", int(port)


def fetch_status(address: str) -> dict[str, Any]:
    import http.client  # every command imports this module, and only one needs this

    connection = http.client.HTTPConnection(*parse_address(address), timeout=3)
    try:
        connection.request("GET", "/status")
        status = json.loads(connection.getresponse().read(16 << 20))
        status["problems"] = list(status["problems"])
    except (OSError, ValueError, LookupError, TypeError, http.client.HTTPException):
        raise CrmacError(
            f"no crmac daemon answers at {address}; start one, or give the address of its --metrics"
        ) from None
    finally:
        connection.close()
    return status
