"""All that the command line prints. It is plain text, never markup, and free of credentials."""

import contextlib
import contextvars
import logging
import re
import sys
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scenefilt.progress import Report, reporting

# A whole argument is one URL, so its password may hold a slash or a space.
_PASSWORD = re.compile(r"://[^/@:]*:(?!\d+/)(.+)@")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SHORTEST_PASSWORD = 4
_passwords: set[str] = set()
#: When the program started, near enough: this module loads before any heavy library.
LOADED = time.perf_counter()
_began = contextvars.ContextVar("began", default=LOADED)


def keep_secret(arguments: Sequence[str]) -> None:
    """Remember the passwords in these arguments, which a library may quote without their URL."""
    found = (match[1] for argument in arguments if (match := _PASSWORD.search(argument)))
    _passwords.update(password for password in found if len(password) >= _SHORTEST_PASSWORD)


def printable(text: str, encoding: str = "utf-8") -> str:
    """Take out credentials, and spell out control codes and what cannot be encoded."""
    from scenefilt.store.location import redacted

    for password in _passwords:
        text = text.replace(password, "***")
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], redacted(text))
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str, *, aside: bool = False) -> None:
    """Print a result, or on the error stream a remark beside it."""
    stream = sys.stderr if aside else sys.stdout
    print(printable(text, stream.encoding or "utf-8"), file=stream, flush=True)


def complain(message: str) -> None:
    """Print an error as one line."""
    say("error: " + " ".join(message.splitlines()), aside=True)


def crash() -> None:
    """Print the traceback of the exception that is being handled."""
    say(traceback.format_exc().rstrip(), aside=True)


def usage_message(error: Any) -> str:
    """Return what the parser has to say about a mistake, as a sentence."""
    message = str(error.format_message())
    return message if message.endswith((".", "?", ")")) else message + "."


def facts(items: Mapping[str, str]) -> None:
    """Print labels and their texts in two columns."""
    width = max(map(len, items), default=0) + 2
    for label, text in items.items():
        say(label.ljust(width) + str(text).replace("\n", "\n" + " " * width))


def table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in columns: the first flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        say("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())


def progress(label: str) -> contextlib.AbstractContextManager[Report]:
    """Show a bar on a terminal. In a batch job's log, print a line for each tenth instead."""
    return reporting(True, label)


def elapsed() -> str:
    """Say how long the command has taken, with its start-up."""
    seconds = time.perf_counter() - _began.get()
    if seconds < 120:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


class Remarks(logging.Handler):
    """Prints the library's messages."""

    #: Whether the library has said how to go on after Ctrl-C.
    advised = False

    def emit(self, record: logging.LogRecord) -> None:
        """Print one message."""
        self.advised |= isinstance(sys.exception(), KeyboardInterrupt)
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        say(f"{kind}: {record.getMessage()}", aside=True)


@contextlib.contextmanager
def session(arguments: Sequence[str], began: float) -> Iterator[Remarks]:
    """Show the library's messages while a command runs."""
    logger, handler = logging.getLogger("scenefilt"), Remarks()
    level = logger.level
    _began.set(began)
    keep_secret(arguments)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield handler
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        _passwords.clear()
