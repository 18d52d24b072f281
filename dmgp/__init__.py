"""A distributed-memory graph partitioner. Everything outside `__all__` is internal."""

from dmgp.errors import InputError
from dmgp.version import __version__

__all__ = ["InputError", "__version__"]
