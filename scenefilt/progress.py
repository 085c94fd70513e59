"""Showing how far a job has got: in a notebook, on a terminal, or in a log."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator

from scenefilt.errors import InputError

#: Called with the steps that are done, and their total.
Report = Callable[[int, int], None]
#: None shows a bar where someone is watching. True shows progress anywhere, and False nowhere.
Progress = Report | bool | None

_NOTEBOOK_SECONDS = 0.2


def reporting(progress: Progress, label: str) -> contextlib.AbstractContextManager[Report]:
    """Turn a ``progress`` argument into a function to call while the context lasts."""
    if callable(progress):
        return contextlib.nullcontext(progress)
    if progress is not None and not isinstance(progress, bool):
        raise InputError(
            f"progress is {progress!r}; give True, False, or a function of done and total"
        )
    if progress is not False and _in_notebook():
        return contextlib.nullcontext(_NotebookBar(label))
    if progress is not False and sys.stderr and sys.stderr.isatty():
        return _terminal_bar(label)
    return contextlib.nullcontext(_Tenths(label) if progress else lambda done, total: None)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython) and hasattr(ipython.get_ipython(), "kernel")  # type: ignore[union-attr]


class _NotebookBar:
    """A plain HTML bar that is updated in place, and so needs no widget extension."""

    def __init__(self, label: str) -> None:
        from IPython.display import DisplayHandle

        self._label, self._handle = label, DisplayHandle()
        self._shown: float | None = None

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._shown is not None and done < total and now - self._shown < _NOTEBOOK_SECONDS:
            return
        text = f"{self._label}: {done} of {total}"
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        show = self._handle.display if self._shown is None else self._handle.update
        show({"text/html": bar, "text/plain": text}, raw=True)
        self._shown = now


@contextlib.contextmanager
def _terminal_bar(label: str) -> Iterator[Report]:
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn(label, markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
        rich.TimeRemainingColumn(),
    )
    screen = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with rich.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _Tenths:
    """A line for each tenth, for the log of a batch job."""

    def __init__(self, label: str) -> None:
        self._label, self._shown = label, 0

    def __call__(self, done: int, total: int) -> None:
        tenths = 10 * done // max(total, 1)
        if tenths > self._shown:
            self._shown = tenths
            print(f"{self._label}: {done} of {total}", file=sys.stderr, flush=True)
