"""Options of a filter: declared once, for checks, flags, recipe keys and provenance."""

import dataclasses
import math
import numbers
import os
import typing
from collections.abc import Sequence
from typing import Any

import numpy as np

from scenefilt.errors import InputError


@dataclasses.dataclass(frozen=True)
class Option:
    """What a filter says about one of its options."""

    name: str
    kind: type
    default: Any
    help: str
    low: float | None
    high: float | None
    choices: Sequence[str] | None

    def checked(self, value: Any, method: str) -> Any:
        """Return the value as a plain ``kind``, or refuse it."""
        if value is None and self.default is None:
            return None
        if self.kind is str and isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, np.generic):
            value = value.item()
        if not self._accepts(value):
            raise InputError(f"{method}: {self.name} must be {self._wanted()}, not {value!r}")
        return self.kind(value)

    def _accepts(self, value: Any) -> bool:
        if self.kind in (bool, str):
            return isinstance(value, self.kind) and (not self.choices or value in self.choices)
        family = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, family):
            return False
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return bool(low <= typing.cast(float, value) <= high)

    def _wanted(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        noun = "a whole number" if self.kind is int else "a number"
        return f"{noun} from {self.low} to {self.high}"


def option(
    default: Any,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: Sequence[str] | None = None,
) -> Any:
    """Declare a field of a filter. Numbers state both limits, which are inclusive.

    The field's annotation is ``int``, ``float``, ``bool`` or ``str``, with ``| None`` where
    the default is None.
    """
    about = {"help": help, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=about)


def options_of(cls: Any) -> dict[str, Option]:
    """List the options of a filter class, by name."""
    hints = typing.get_type_hints(cls)
    found = {}
    for field in (field for field in dataclasses.fields(cls) if field.metadata):
        kind = (typing.get_args(hints[field.name]) or (hints[field.name],))[0]
        found[field.name] = Option(field.name, kind, field.default, **field.metadata)
    return found
