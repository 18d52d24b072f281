"""The parameters of a generator, as in `er,n=2^16,m=2^19`."""

import re
from typing import Any

from dmgp.errors import InputError
from dmgp.settings import Check, checked, unknown


class Specification:
    """Hands out checked parameters, and remembers which were asked for."""

    def __init__(self, text: str) -> None:
        self.origin = f"gen:{text}"
        self.family, *pairs = (part.strip() for part in text.split(","))
        self._given: dict[str, Any] = {}
        self._asked: list[str] = []
        for pair in pairs:
            name, _, value = (part.strip() for part in pair.partition("="))
            if name in self._given or (number := _number(value)) is None:
                raise self.error(f"expected a new parameter as name=number, not {pair!r}")
            self._given[name] = number

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def get(self, name: str, check: Check, default: Any = None) -> Any:
        self._asked.append(name)
        if name not in self._given and default is None:
            raise self.error(f"{self.family} needs the parameter {name}")
        return checked(name, self._given.get(name, default), check, f"{self.origin}: ")

    def refuse_the_rest(self) -> None:
        for name in sorted(self._given.keys() - self._asked):
            raise unknown("parameter", name, self._asked, f"{self.origin}: ")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.origin}: {cause}")


def _number(text: str) -> int | float | None:
    if power := re.fullmatch(r"([0-9]{1,18})(?:\^([0-9]{1,2}))?", text):
        return int(power[1]) ** int(power[2] or 1)
    try:
        number = float(text)
    except ValueError:
        return None
    return int(number) if number.is_integer() else number
