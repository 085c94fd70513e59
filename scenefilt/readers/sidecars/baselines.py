"""Perpendicular baselines, in metres, from the tables that processors leave."""

import math
from pathlib import Path

from scenefilt.readers.sidecars.text import number, read_text
from scenefilt.stack import dates

#: Baselines by a pair's two dates, or by one date against the reference of its stack.
Baselines = dict[tuple[dates.Date, ...], float]


def look_up(table: Baselines, when: tuple[dates.Date, ...]) -> float | None:
    """Find the baseline of a pair, or of one date."""
    if when in table:
        return table[when]
    if when[::-1] in table:
        return -table[when[::-1]]
    if len(when) == 2 and when[:1] in table and when[1:] in table:
        return table[when[1:]] - table[when[:1]]
    return None


def read_columns(path: Path) -> Baselines:
    """Read lines of one or two dates and then a baseline, with perhaps an index first.

    That is LiCSAR's ``baselines``, old and new, and the output of GAMMA's ``base_calc``.
    """
    table: Baselines = {}
    for line in read_text(path).split("\n"):
        words = line.replace(";", " ").split()
        words = words if len(words) > 1 else line.split(",")
        words = [word.strip(",\"' ") for word in words]
        at = [k for k, word in enumerate(words[:3]) if len(dates.in_name(word)) in (1, 2)]
        try:
            value = number(words[at[-1] + 1]) if at else math.nan
        except (ValueError, IndexError):
            continue
        if at:
            table[tuple(date for k in at for date in dates.in_name(words[k]))] = value
    # Pairs that share one reference give every other pair too.
    references = {when[0] for when in table if len(when) == 2}
    if len(references) == 1:
        table.update({when[1:]: value for when, value in table.items() if len(when) == 2})
        table[(references.pop(),)] = 0.0
    return table
