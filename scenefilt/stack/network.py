"""Choosing the pairs to form from coregistered SLCs."""

import itertools
import numbers
import re
from collections.abc import Iterable
from typing import Any, Protocol, TypeVar

from scenefilt.errors import InputError
from scenefilt.stack import dates
from scenefilt.stack.limits import MAX_IMAGES

_CHOICES = (
    "give 'sequential', 'single-reference', 'all', a number of later dates to pair each with, "
    "or a list such as 20200101_20200113"
)


class _Dated(Protocol):
    @property
    def band(self) -> Any: ...

    @property
    def dates(self) -> tuple[dates.Date, ...]: ...


Slc = TypeVar("Slc", bound=_Dated)


def choose_pairs(slcs: list[Slc], pairs: Any) -> list[tuple[Slc, Slc]]:
    """List the reference and the secondary of each pair."""
    for slc in slcs:
        if slc.band.dtype.kind != "c":
            raise InputError(f"{slc} is not complex, so it is no SLC; leave pairs out")
    if len(slcs) < 2:
        raise InputError(f"{slcs[0]} is the only SLC; give two or more to form pairs")
    ordered = slcs
    if all(slc.dates for slc in slcs):
        ordered = sorted(slcs, key=lambda slc: slc.dates)
        for first, second in itertools.pairwise(ordered):
            if first.dates == second.dates:
                raise InputError(
                    f"{first} and {second} are both of {dates.spelt(first.dates)}; "
                    "give one SLC a date"
                )
    name = pairs.strip().lower().replace("_", "-") if isinstance(pairs, str) else None
    if name == "single-reference":
        return [(ordered[0], slc) for slc in ordered[1:]]
    if name in ("sequential", "all") or (name and name.isdigit() and len(name) < 6):
        pairs = {"sequential": 1, "all": len(slcs)}.get(name) or int(name)
    if isinstance(pairs, numbers.Integral):
        reach = min(int(pairs), len(slcs))
        if reach < 1 or reach * len(slcs) > 2 * MAX_IMAGES:
            raise InputError(f"pairs={pairs} makes no pairs, or over {MAX_IMAGES}; {_CHOICES}")
        return [(a, b) for k, a in enumerate(ordered) for b in ordered[k + 1 : k + 1 + reach]]
    listed = re.split(r"[,;\s]+", pairs.strip()) if isinstance(pairs, str) else pairs
    chosen = [_pair(slcs, item) for item in listed] if isinstance(listed, Iterable) else []
    if not chosen:
        raise InputError(f"pairs={pairs!r} names no pair; {_CHOICES}")
    return chosen


def _pair(slcs: list[Slc], item: Any) -> tuple[Slc, Slc]:
    ends = item
    if isinstance(item, str):
        positions = re.fullmatch(r"(\d{1,5})[-_:](\d{1,5})", item)
        ends = tuple(map(int, positions.groups())) if positions else dates.in_name(item)
    ends = list(ends) if isinstance(ends, Iterable) else []
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(f"pairs: {item!r} is not two dates or positions; {_CHOICES}")
    return _slc(slcs, ends[0]), _slc(slcs, ends[1])


def _slc(slcs: list[Slc], end: Any) -> Slc:
    if isinstance(end, numbers.Integral) and 0 <= int(end) < len(slcs):
        return slcs[int(end)]
    wanted = dates.in_name(re.sub(r"[ T](\d\d):(\d\d):?", r"T\1\2", str(end)))[:1]
    exact = [slc for slc in slcs if wanted and slc.dates == wanted]
    days = [*map(dates.day, wanted)]
    found = exact or [slc for slc in slcs if wanted and [*map(dates.day, slc.dates)] == days]
    if len(found) == 1:
        return found[0]
    known = ", ".join(dates.spelt(slc.dates) or str(k) for k, slc in enumerate(slcs[:12]))
    raise InputError(f"pairs: no SLC is {end}; there are {known}{', ...' * (len(slcs) > 12)}")
