"""Internal: how a run tells its caller what it is doing, and how long each phase took."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Times phases, and shows nothing. The command line overrides `show` and `say` on the root."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def phase(self, name: str, detail: str = "", done: float | None = None) -> Iterator[None]:
        """Add the block's wall time to `seconds[name]`."""
        self.show(name, detail, done)
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - start

    def show(self, phase: str, detail: str, done: float | None) -> None:
        """A phase begins. `done` estimates the share of the partitioning that is finished."""

    def say(self, message: str) -> None:
        """Something that the user should know."""
