"""Internal: errors that all ranks raise together, with one message."""


class InputError(ValueError):
    """A graph, file or setting that dmgp cannot use. Every rank raises it, with one message."""


class WriteError(OSError):
    """A result could not be stored, as on a full disk."""


AGREED_ERRORS = (InputError, WriteError)
