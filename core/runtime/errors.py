"""The exceptions that a user is meant to read."""


class InputError(ValueError):
    """Something that the user can put right. The message names the cause and the remedy."""


class EngineMissingError(InputError):
    """The EPANET library is not installed."""


class CancelledError(Exception):
    """The user stopped the work."""
