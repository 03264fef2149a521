"""The exceptions that crmac raises on purpose."""

from numbers import Integral


class CrmacError(Exception):
    """The root of crmac's errors. The message says what went wrong and how to mend it."""


class InputError(CrmacError):
    """A file, argument or message cannot be used. Commands exit with status 2."""


def whole(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """An argument that must be a whole number."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limit = f" to {most:,}" * (most < 2**63 - 1)
        raise InputError(f"{name}: {value!r:.40} is out of range; give a whole number from {least}{limit}")
    return int(value)
