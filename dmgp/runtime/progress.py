"""How a run tells its caller what it is doing, and how long each phase took."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Progress:
    """Times phases, and shows nothing. The command line's displays override `show` and `say`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """Add the block's wall time to `seconds[phase]`, less any start-up work inside it."""
        start = time.perf_counter() - self.seconds["startup"]
        try:
            yield
        finally:
            self.seconds[phase] += time.perf_counter() - self.seconds["startup"] - start

    def show(
        self, phase: str, detail: str = "", done: float | None = None, brief: bool = False
    ) -> None:
        """A phase begins. `done` estimates the share of the partitioning that is finished.

        A `brief` phase ends within moments, so showing it may be put off.
        """

    def clear(self) -> None:
        """Make way for other output."""

    def say(self, message: str) -> None:
        """Something that the user should know."""
