"""Dates in file names, sidecars and tables. Month names are English, whatever the locale."""

import datetime
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

#: An acquisition, to the second. Midnight stands for a day with no time.
Date = datetime.datetime
Dates = tuple[Date, ...]
#: Bursts and frames of one pass start closer together than this.
ONE_PASS = datetime.timedelta(seconds=60)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})"
_YEARS = range(1978, 2078)  # from Seasat on
_CLOCK = r"(?:[01]\d|2[0-3])[0-5]\d"
_IN_NAME = re.compile(
    rf"(?<!\d)(?:(\d{{4}})([-_.]?)(\d\d)\2(\d\d)(T\d{{4}}(?:\d\d)?|_?{_CLOCK}[0-5]\d)?"
    rf"|(\d\d)({_MONTH})(\d{{4}}))(?!\d)",
    re.IGNORECASE,
)
_SHORT_PAIR = re.compile(r"(?<!\d)(\d{6})[-_](\d{6})(?!\d)")
# Their scenes are named by start and stop, which may be minutes apart.
_MISSION = re.compile(
    r"(?<![a-z\d])(S1[A-D]_|NISAR_|T[SD]X1_|PAZ1_|CSKS\d|CSG_|CAPELLA_)", re.IGNORECASE
)
_LONGEST_SCENE = datetime.timedelta(minutes=10)
_TIME = re.compile(
    r"(?:[T ]\s*(\d{1,2}):(\d\d)(?::(\d\d))?[.,\d]*\s*([AP]M)?.*|(?:T|(?<=\d{8})_)"
    r"(\d\d)(\d\d)(\d\d)?Z?)$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


class AmbiguousDateError(ValueError):
    """A date can be read with the day first or the month first."""


def _date(year: int | str, month: int | str, day: int | str) -> Date | None:
    year = int(year)
    if year < 100:
        year += 1900 if year + 1900 in _YEARS else 2000
    if isinstance(month, str) and not month.isdigit():
        month = month[:3].lower()
        month = _MONTHS.index(month) + 1 if month in _MONTHS else 0
    try:
        return Date(year, int(month), int(day)) if year in _YEARS else None
    except (ValueError, OverflowError):
        return None


def _at(date: Date | None, clock: Sequence[int | str | None]) -> Date | None:
    """Set hours, minutes and seconds, if they are a time of day."""
    hour, minute, second = (int(part or 0) for part in clock)
    valid = hour < 24 and minute < 60 and second < 60
    return date.replace(hour=hour, minute=minute, second=second) if date and valid else date


def in_name(name: str) -> Dates:
    """List the acquisitions in one file or folder name. A scene's start and stop are one."""
    matches = _IN_NAME.findall(name)
    # Six digits after one date of two are as likely an orbit or a counter.
    all_timed = all(match[4] for match in matches)
    found: list[Date] = []
    for year, _, month, number, time, early_day, named, late_year in matches:
        date = _date(year, month, number) if year else _date(late_year, named, early_day)
        digits = time.lstrip("Tt_") if all_timed or time[:1] != "_" else ""
        if (date := _at(date, (digits[:2], digits[2:4], digits[4:]))) is None:
            continue
        longest = _LONGEST_SCENE if digits and _MISSION.search(name) else ONE_PASS
        may_stop = found and len(digits) == 6 and (time[0] != "_" or longest > ONE_PASS)
        if not (may_stop and datetime.timedelta() < date - found[-1] < longest):
            found.append(date)
    if not found and (short := _SHORT_PAIR.search(name)):
        ends = [_date(text[:2], text[2:4], text[4:]) for text in short.groups()]
        found = [end for end in ends if end and all(ends)]
    # The second date of an OPERA scene is that of its processing.
    return tuple(found[:1] if "OPERA_L2_CSLC" in name.upper() else found)


def day(date: Date) -> Date:
    """Drop the time of day."""
    return Date(date.year, date.month, date.day)


def need_times(images: Iterable[Dates]) -> bool:
    """Say whether two acquisitions of some pairs or SLCs share a day."""
    timed: set[Date] = set()
    for when in images:
        if len(when) == 2 and when[0] != when[1] and day(when[0]) == day(when[1]):
            return True
        timed.update(date for date in when if date != day(date))
    return any(day(a) == day(b) and b - a >= ONE_PASS for a, b in itertools.pairwise(sorted(timed)))


def settled(images: Sequence[Dates]) -> list[Dates]:
    """Keep the times of day of a stack that needs them, and else whole days."""
    return list(images) if need_times(images) else [tuple(map(day, when)) for when in images]


def spelt(when: Dates) -> str:
    """Spell dates as a label, such as 20200101_20200113 or 20200610T1430_20200610T1530."""
    clock = "T%H%M" * any(date != day(date) for date in when)
    clock += "%S" * any(date.second for date in when)
    return "_".join(date.strftime(f"%Y%m%d{clock}") for date in when)


def in_path(path: PurePath) -> Dates:
    """Find a pair's two dates in the name or the two folders above it; else one date, or none."""
    found = [in_name(part) for part in path.parts[:-4:-1]]
    around = found[1][:2] if len(found) > 1 else ()
    if len(found[0]) == 1 and day(found[0][0]) not in map(day, around):
        return found[0]
    pair = next((dates[:2] for dates in found if len(dates) > 1), ())
    return pair or next((dates for dates in found[:2] if dates), ())


def single(path: PurePath) -> Dates:
    """Find the date of an SLC in its name or its folder's."""
    return (in_name(path.name) or in_name(path.parent.name))[:1]


def parse(text: str, day_first: bool | None = None) -> Date:
    """Read a date in any common spelling, with or without a time.

    Raises `AmbiguousDateError` for the like of 01/02/2024, unless ``day_first`` settles it.
    """
    time = _TIME.search(text.strip())
    bare = _WEEKDAY.sub("", _TIME.sub("", text.strip()).lower())
    fields = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d{8})\.0$", "", bare))
    date = None
    if len(fields) == 1 and fields[0].isdigit():
        digits = fields[0]
        if len(digits) == 14:
            date = next(iter(in_name(digits)), None)
        elif len(digits) in (6, 8):
            date = _date(digits[:-4], digits[-4:-2], digits[-2:])
        elif len(digits) == 5:  # a spreadsheet's count of days
            date = _date(*(Date(1899, 12, 30) + datetime.timedelta(int(digits))).timetuple()[:3])
    elif len(fields) >= 3 and fields[2].isdigit():
        first, second, third = fields[:3]
        if not first.isdigit():
            date = _date(third, first, second) if second.isdigit() else None
        elif len(first) == 4:
            date = _date(first, second, third)
        elif not second.isdigit():
            date = _date(third, second, first)
        elif len(third) == 4:
            date = _either_way(text, int(first), int(second), third, day_first)
        else:
            raise AmbiguousDateError(f"{text!r} has no four-digit year; write it as YYYY-MM-DD")
    if date is None:
        raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")
    if time is None:
        # GAMMA writes hours, minutes and seconds as three more numbers.
        clock = fields[3:6]
        timed = len(clock) == 3 and all(part.isdecimal() and len(part) < 3 for part in clock)
        return (timed and _at(date, clock)) or date
    hour, minute, second = time.group(1, 2, 3) if time[1] else time.group(5, 6, 7)
    hours = int(hour) % 12 + 12 * (time[4].upper() == "PM") if time[4] else int(hour)
    return _at(date, (hours, minute, second)) or date


def _either_way(text: str, a: int, b: int, year: str, day_first: bool | None) -> Date | None:
    if day_first is None:
        # Nobody writes the month first with full stops.
        if a != b and max(a, b) <= 12 and not re.match(r"\s*\d+\.", text):
            raise AmbiguousDateError(
                f"{text!r} may have the day or the month first; write dates as YYYY-MM-DD"
            )
        day_first = b <= 12
    return _date(year, b, a) if day_first else _date(year, a, b)


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Learn the order of day and month from those dates of a table that show it."""
    orders = set()
    for text in texts:
        if match := re.match(r"\s*(\d\d?)\D(\d\d?)\D\d{4}", text):
            a, b = map(int, match.groups())
            orders |= {a > b} if max(a, b) > 12 else set()
    return orders.pop() if len(orders) == 1 else None
