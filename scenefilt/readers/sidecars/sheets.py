"""The one reader of tables that people type, paste or save: pair tables and baseline files."""

import csv
import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from scenefilt.errors import InputError
from scenefilt.readers.sidecars.text import folded, number, read_text
from scenefilt.stack import dates

_T = TypeVar("_T")
#: A column that is understood and of no use. One that is not understood has no name.
UNUSED = "-"
_COLUMNS = {
    "file": "file filename path igram interferogram ifg phase igramfile interferogramfile",
    "reference": "referencedate reference refdate ref date1 master masterdate primary firstdate "
    "primarydate",
    "secondary": "secondarydate secondary secdate sec date2 slave slavedate seconddate",
    "dates": "dates date12 pair",
    "date": "date acquisitiondate",
    "bperp": "bperp bperpm baseline baselinem perpendicularbaseline perpbaseline bperpendicular "
    "spatialbaseline normalbaseline baselineperp pbase",
    "coherence": "coherence coherencefile coh cohfile cor corfile corr correlation cc",
    UNUSED: "days btemp tbase temporalbaseline deltat dt bpar bparallel parallelbaseline index no",
}
_BY_ALIAS = {alias: column for column, aliases in _COLUMNS.items() for alias in aliases.split()}
_METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048}
_UNIT = r"m|km|cm|ft|(?:kilo)?met(?:er|re)s?|d|days?|y|yrs?|years?|temporal|parallel"
_TITLE = re.compile(rf"(.*?)(?:[(\[]\s*(.*?)\s*[)\]].*|[\s_/]+(?:in )?({_UNIT}))?")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_CLOCK = r"(?:[ T]\d\d?:\d\d[\d:.]*Z?(?: [AP]M\b)?)?"
_WORD = re.compile(
    r"\"([^\"]*)\"|'([^']*)'|("
    # Spaces do not end a date with a named month or a time, nor part a unit from what it follows.
    rf"(?:\d\d? [a-z]{{3,9}}|[a-z]{{3,9}} \d\d?,?) \d{{4}}\b{_CLOCK}|[\d./-]{{8,10}}{_CLOCK}(?!\S)"
    r"|\S+(?: +(?:[(\[][^)\]]*[)\]]|[kc]?m)(?!\S))?)",
    re.IGNORECASE,
)
EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "-nan", "none", "null")
_BLANK = re.compile(r"[\s,;:|\"'=-]*|```\w*\s*")
_COMMENT = re.compile(r"\s*(?:[#%]+|//\s)")
_REMARK = re.compile(r"\s#(?:\s[^\"]*)?$| #[a-z]{2}[^\"]*$")
_PREAMBLE = 40
# Wider than any orbit's tube, so more likely a date or another unit.
_LONGEST_BASELINE = 100_000


@dataclasses.dataclass(frozen=True)
class Line:
    """One row: its number in the file, all its cells, and those that are filled, by column."""

    number: int
    cells: list[str]
    named: dict[str, str]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A table, with its columns known by their roles."""

    path: Path
    delimiter: str
    #: The header's own words, if there is a header.
    titles: list[str]
    columns: list[str]
    lines: list[Line]
    day_first: bool | None

    def each(self, read: Callable[[Line], _T]) -> list[_T]:
        """Read every line, and name the one that raises a ValueError."""
        found = []
        for line in self.lines:
            try:
                if any(line.cells[len(self.columns) :]):
                    raise ValueError(
                        f"more cells than columns; quote any that holds {self.delimiter!r}"
                    )
                found.append(read(line))
            except ValueError as error:
                raise InputError(f"{self.path}, line {line.number}: {error}") from error
        return found

    def dates_of(self, line: Line) -> dates.Dates:
        """Read the two dates of a line, or its one."""
        cells = line.named
        if ("reference" in cells) != ("secondary" in cells):
            raise ValueError("the row has one date of two; give both or neither")
        keys = ("reference", "secondary") if "reference" in cells else ("date",)
        when = tuple(date_in(cells[key], self.day_first) for key in keys if key in cells)
        if not when and "dates" in cells and len(when := dates.in_name(cells["dates"])) != 2:
            raise ValueError(f"{cells['dates']!r} is not two dates; write YYYYMMDD_YYYYMMDD")
        return when

    def metres_of(self, line: Line) -> float | None:
        """Read the baseline of a line, in the unit of the cell or else of its column."""
        if "bperp" not in line.named:
            return None
        text = line.named["bperp"]
        own = re.search(r"(?<=[\d\s])(m|km|cm|ft)$", text.lower())
        bare = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text[: own.start()] if own else text)
        if "," in bare and "." in bare:
            bare = bare.replace("," if bare.rfind(",") < bare.rfind(".") else ".", "")
        elif self.delimiter != ";" and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", bare.strip()):
            raise ValueError(f"bperp {text!r} may have a decimal or a thousands comma; use a point")
        title = self.titles[self.columns.index("bperp")] if self.titles else ""
        unit = own[1] if own else _split_title(title)[1]
        if unit not in _METRES:
            raise ValueError(f"the unit of the column {title!r} is not known; give metres")
        try:
            metres = number(bare) * _METRES[unit]
        except ValueError as error:
            raise ValueError(
                f"bperp {text!r} is not a number; give metres, or leave it empty"
            ) from error
        if abs(metres) > _LONGEST_BASELINE:
            raise ValueError(f"bperp {text!r} is over 100 km; give metres, under the title bperp")
        return metres


def line_of(number: int, cells: list[str], columns: list[str]) -> Line:
    """Put the cells of a row under their columns."""
    filled = zip(columns, cells, strict=False)
    return Line(number, cells, {key: cell for key, cell in filled if cell.lower() not in EMPTY})


def date_in(cell: str, day_first: bool | None = None) -> dates.Date:
    """Read a cell that is a date, or the name of a scene."""
    named = dates.in_name(cell) if cell[:1].isalpha() else ()
    return named[0] if len(named) == 1 else dates.parse(cell, day_first)


def _split_title(title: str) -> tuple[str, str]:
    """Find the role of a column, and its unit."""
    match = _TITLE.fullmatch(folded(title[:100]))
    assert match
    column = _BY_ALIAS.get(re.sub(r"[\W_]", "", match[1].replace("\N{UP TACK}", "perp")), "")
    unit = re.sub(r"met(er|re)s?$", "m", match[2] or match[3] or "m").replace("kilo", "k")
    if re.fullmatch(r"average|avg|mean|perp\w*", unit):
        unit = "m"
    if column == "bperp" and unit not in _METRES and re.fullmatch(_UNIT, unit):
        return UNUSED, unit
    return column, unit


def column_of(title: str) -> str:
    """Name the role of a column by its title."""
    return _split_title(title)[0]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b or c for a, b, c in _WORD.findall(line)]
    line = line.strip("| ") if delimiter == "|" and line.lstrip().startswith("|") else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _titles(line: str, delimiter: str) -> list[str]:
    """Split a header. Where spaces part the titles, join the words of those that are known."""
    words, titles = _cells(line, delimiter), []
    while delimiter == " " and 0 < len(words) < 100:
        count = 2 if len(words) > 1 and column_of(" ".join(words[:2])) else 1
        titles.append(" ".join(words[:count]))
        words = words[count:]
    return titles or words


def _header(line: str, below: str, wanted: set[str]) -> tuple[str, list[str]] | None:
    """Take a line for a header if it has a wanted title and is no sentence."""
    splits = [(delimiter, _titles(line, delimiter)) for delimiter in _DELIMITERS]
    delimiter, titles = max(splits, key=lambda split: len(set(map(column_of, split[1])) - {""}))
    columns = list(map(column_of, titles))
    if not wanted & set(columns) or any(dates.in_name(title) for title in titles):
        return None
    mostly_known = sum(map(bool, columns)) > len(titles) / 2
    fits = len(titles) > 1 and (delimiter != " " or len(_cells(below, " ")) == len(titles))
    if not (mostly_known or fits):
        return None
    spaced = len(_cells(below, delimiter)) == 1 < len(titles) == len(_cells(below, " "))
    return " " if spaced else delimiter, titles


@dataclasses.dataclass(frozen=True)
class Kind:
    """What tells one kind of table from another."""

    #: A header has one of these columns.
    keys: set[str]
    #: Names the columns of a first row where there is no header, or returns nothing.
    guess: Callable[[list[str]], list[str] | None]
    #: Says what is wrong with a line above the first row, if it was meant as a row.
    stray: Callable[[str], str | None]
    #: The complaint if no row is found.
    hint: str


def _layout(
    path: Path, lines: list[tuple[int, str]], kind: Kind
) -> tuple[int, str, list[str], list[str]]:
    """Skip any title, and find the first row, the delimiter, the titles and the columns."""
    rows = [k for k, (_, line) in enumerate(lines) if not _COMMENT.match(line)][:_PREAMBLE]
    for place, start in enumerate(rows):
        line = lines[start][1]
        below = lines[rows[place + 1]][1] if place + 1 < len(rows) else ""
        if header := _header(line, below, kind.keys):
            return start + 1, *header, list(map(column_of, header[1]))
        # A header is often written as a comment. The nearest holds, if it fits the row.
        for _, comment in reversed(lines[max(0, start - _PREAMBLE) : start]):
            mark = _COMMENT.match(comment)
            if mark and (header := _header(comment[mark.end() :], line, kind.keys)):
                columns = list(map(column_of, header[1]))
                if sum(map(bool, columns)) >= min(2, len(columns)):
                    return start, *header, columns
        for delimiter in _DELIMITERS:
            if (cells := _cells(line, delimiter)) and (guessed := kind.guess(cells)):
                for k, skipped in (lines[row] for row in rows[:place]):
                    if fault := kind.stray(skipped):
                        raise InputError(f"{path}, line {k}: {fault}")
                return start, delimiter, [], guessed
    raise InputError(f"{path} {kind.hint}")


def read_sheet(path: Path, kind: Kind) -> Sheet:
    """Split a table into lines and cells, without its title, comments and blank rows."""
    numbered = list(enumerate(read_text(path).split("\n"), 1))
    if any(len(line) > 10_000 or "\0" in line for _, line in numbered):
        raise InputError(f"{path} is not a table of text; save it as CSV")
    texts = [(k, line if _COMMENT.match(line) else _REMARK.sub("", line)) for k, line in numbered]
    texts = [(k, line) for k, line in texts if not _BLANK.fullmatch(line)]
    start, delimiter, titles, columns = _layout(path, texts, kind)
    named = [column for column in columns if column not in ("", UNUSED)]
    if twice := next((column for column in named if named.count(column) > 1), None):
        raise InputError(f"{path} has two columns for {twice}; give it a header with one")
    lines, header = [], folded(texts[start - 1][1]) if titles else None
    for k, text in texts[start:]:
        if not _COMMENT.match(text) and folded(text) != header:
            lines.append(line_of(k, _cells(text, delimiter), columns))
    if not lines:
        raise InputError(f"{path} has no rows; add one for each pair")
    day_first = dates.day_comes_first(cell for line in lines for cell in line.cells)
    return Sheet(path, delimiter, titles, columns, lines, day_first)
