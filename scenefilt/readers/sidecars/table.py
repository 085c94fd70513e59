"""Pair tables: a row for each interferogram, as CSV or separated by white space."""

import csv
import dataclasses
import os
import re
from pathlib import Path

from scenefilt.errors import InputError
from scenefilt.paths import expanded
from scenefilt.readers.product import Request
from scenefilt.readers.sidecars.text import folded, number, read_text
from scenefilt.stack import dates

SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".list", ".lst")
_COLUMNS = {
    "file": "file filename path igram interferogram ifg phase igramfile interferogramfile",
    "reference": "referencedate reference refdate ref date1 master masterdate primary firstdate",
    "secondary": "secondarydate secondary secdate sec date2 slave slavedate seconddate",
    "dates": "dates date12 pair",
    "date": "date",
    "bperp": "bperp bperpm baseline baselinem perpendicularbaseline perpbaseline",
    "coherence": "coherence coherencefile coh cohfile cor corfile corr correlation cc",
}
_BY_ALIAS = {alias: column for column, aliases in _COLUMNS.items() for alias in aliases.split()}
_DELIMITERS = ("\t", ";", ",", "|", " ")
_EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")
_BLANK = re.compile(r"[\s,;|\"'=-]*|```\w*\s*")
_PREAMBLE = 20
_Line = tuple[int, str]


@dataclasses.dataclass(frozen=True)
class Row:
    """What a table says of one file."""

    file: Path
    dates: tuple[dates.Date, ...]
    bperp: float | None
    coherence: Path | None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b or c for a, b, c in re.findall(r"\"([^\"]*)\"|'([^']*)'|(\S+)", line)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _column(title: str) -> str:
    return _BY_ALIAS.get(re.sub(r"[(\[].*|[\W_]", "", folded(title)), "")


def _located(cell: str, table: Path, request: Request) -> Path | None:
    """Find a file beside the table, or else from the working folder."""
    for name in dict.fromkeys((cell, cell.replace("\\", "/"))):
        for folder in (table.parent, Path.cwd()):
            path = folder / expanded(name)
            if name.strip(".") and os.path.exists(path):  # noqa: PTH110 (never raises)
                return Path(os.path.normpath(path))
        if name.strip(".") and (found := request.find(table.parent, name)):
            return found
    return None


def _guessed_columns(cells: list[str], table: Path, request: Request) -> list[str]:
    """Name the columns of a table with no header: file, dates, bperp, coherence, each optional."""
    rest = cells[1:]
    kinds = []
    for cell in rest:
        dated = re.search(r"\d{6}|\d[-/.]\w+[-/.]\d|\d[a-zA-Z]{3}\d", cell)
        if _located(cell, table, request):
            kinds.append("coherence")
        elif dated and len(kinds) < 2 and not re.fullmatch(r"[-+]?\d*[.,]\d+", cell):
            kinds.append("dates" if len(dates.in_name(cell)) == 2 else "date")
        else:
            kinds.append("coherence" if "bperp" in kinds else "bperp")
    if kinds[:2] == ["date", "date"]:
        kinds[:2] = "reference", "secondary"
    return ["file", *kinds, *(name for name in ("bperp", "coherence") if name not in kinds)]


def _layout(lines: list[_Line], table: Path, request: Request) -> tuple[int, str, list[str]]:
    """Skip any title, and find the first row, the delimiter and the columns."""
    for start, (_, line) in enumerate(lines[:_PREAMBLE]):
        splits = [(delimiter, _cells(line.lstrip("#"), delimiter)) for delimiter in _DELIMITERS]
        delimiter, cells = max(splits, key=lambda split: len(set(map(_column, split[1])) - {""}))
        columns = list(map(_column, cells))
        known = sum(map(bool, columns))
        if "file" in columns and (known > len(cells) / 2 or (delimiter != " " and len(cells) > 1)):
            if unused := [cell for cell in cells if cell and not _column(cell)]:
                request.note(f"{table}: columns not used: {', '.join(unused)}", warn=True)
            return start + 1, delimiter, columns
        for delimiter, cells in splits:
            if cells and line[0] != "#" and _located(cells[0], table, request):
                for line_number, skipped in lines[:start]:
                    if re.match(r"[^\s,;#]+\.[a-zA-Z]", skipped):
                        raise InputError(f"{table}, line {line_number}: the file does not exist")
                return start, delimiter, _guessed_columns(cells, table, request)
    raise InputError(
        f"{table} has no header with a column 'file', and no row starts with a file that exists; "
        "use the columns file, reference_date, secondary_date, bperp, coherence"
    )


def _metres(text: str, delimiter: str) -> float:
    bare = re.sub(r"\s*m$|(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text)
    if "," in bare and "." in bare:
        bare = bare.replace("," if bare.rfind(",") < bare.rfind(".") else ".", "")
    elif delimiter != ";" and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", bare):
        raise ValueError(f"bperp {text!r} may have a decimal or a thousands comma; use a point")
    try:
        return number(bare)
    except ValueError as error:
        raise ValueError(f"bperp {error}; give metres, or leave it empty") from error


def _row(
    cells: dict[str, str], delimiter: str, day_first: bool | None, table: Path, request: Request
) -> Row:
    paths = {}
    for column in ("file", "coherence"):
        if column in cells:
            paths[column] = _located(cells[column], table, request)
            if paths[column] is None:
                raise ValueError(f"{cells[column]} does not exist; give a path from the table")
    file = paths.get("file")
    if file is None or file.suffix.lower() in SUFFIXES:
        raise ValueError("the row names no interferogram; fill it in or remove it")
    if ("reference" in cells) != ("secondary" in cells):
        raise ValueError("the row has one date of two; give both or neither")
    keys = ("reference", "secondary") if "reference" in cells else ("date",)
    when = tuple(dates.parse(cells[key], day_first) for key in keys if key in cells)
    if not when and "dates" in cells and len(when := dates.in_name(cells["dates"])) != 2:
        raise ValueError(f"{cells['dates']!r} is not two dates; write YYYYMMDD_YYYYMMDD")
    bperp = _metres(cells["bperp"], delimiter) if "bperp" in cells else None
    return Row(file, when, bperp, paths.get("coherence"))


def read_table(table: Path, request: Request) -> list[Row]:
    """Read the rows of a pair table. Paths in it start from its folder."""
    numbered = enumerate(read_text(table).split("\n"), 1)
    lines = [(k, line) for k, line in numbered if not _BLANK.fullmatch(line)]
    if any(len(line) > 10_000 or "\0" in line for _, line in lines):
        raise InputError(f"{table} is not a table of text; save it as CSV")
    start, delimiter, columns = _layout(lines, table, request)
    named = [column for column in columns if column]
    if len(set(named)) < len(named):
        twice = next(column for column in named if named.count(column) > 1)
        raise InputError(f"{table} has two columns for {twice}; give it a header with one")
    records = []
    for k, line in lines[start:]:
        cells = _cells(line, delimiter)
        if line.lstrip().startswith("#") or list(map(_column, cells)) == columns:
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"{table}, line {k}: more cells than columns; quote any that holds {delimiter!r}"
            )
        pairs = zip(columns, cells, strict=False)
        records.append(
            (k, {key: cell for key, cell in pairs if key and cell.lower() not in _EMPTY})
        )
    if not records:
        raise InputError(f"{table} has no rows; add one for each interferogram")
    day_first = dates.day_comes_first(
        cells.get(key, "") for _, cells in records for key in ("reference", "secondary", "date")
    )
    rows = []
    for k, record in records:
        try:
            rows.append(_row(record, delimiter, day_first, table, request))
        except ValueError as error:
            raise InputError(f"{table}, line {k}: {error}") from error
    return rows
