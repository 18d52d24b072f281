"""Internal: the home of `dmgp.InputError`."""


class InputError(ValueError):
    """A graph, file or setting that dmgp cannot use. Every rank raises it, with one message."""
