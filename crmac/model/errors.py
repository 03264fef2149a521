"""The exceptions that crmac raises on purpose."""


class CrmacError(Exception):
    """The root of crmac's errors. The message says what went wrong and how to mend it."""


class InputError(CrmacError):
    """A file, argument or message cannot be used. Commands exit with status 2."""
