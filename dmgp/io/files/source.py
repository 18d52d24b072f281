"""Where an input's bytes are stored."""

import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dmgp.errors import InputError


@dataclass(frozen=True)
class Source:
    """A file or a member of an archive, as the root found it."""

    path: Path
    size: int  # Of the file or the member, which may be compressed in turn.
    member: str | None = None
    # The member is the first graph in a tar archive, and the rest is still to be searched.
    is_presumed: bool = False

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}, member {self.member!r}"


@contextmanager
def reading(origin: Path | Source) -> Iterator[None]:
    """Report a failure to read the file as bad input."""
    try:
        yield
    except EOFError:
        raise InputError(f"{origin}: the archive is truncated") from None
    except UnicodeError:
        raise InputError(f"{origin}: the text is truncated or not validly encoded") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the file is damaged: {error}"
        raise InputError(f"{origin}: {cause}") from None
