"""Where the files of an export wait until they are whole, and which pairs are done."""

import contextlib
import dataclasses
import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from scenefilt.errors import InputError
from scenefilt.exporters.files import Layout
from scenefilt.exporters.pixels import Pixels
from scenefilt.jobs.claim import lock
from scenefilt.jobs.journal import Index
from scenefilt.rasters.windows import Tiles
from scenefilt.store.layout import read_json
from scenefilt.store.location import Location

_LOCK = "lock"


@dataclasses.dataclass(frozen=True)
class Staging:
    """The hidden folders of one export: one in each folder that gets files.

    A pair is done once it has a receipt, which gives the size and the time of each of its files.
    A move keeps both, so a later run knows its own files under their final names too.

    Attributes
    ----------
    home
        The folder whose hidden one also holds the receipts and the scratch space.
    name, job
        The hidden folders' name, which follows from the files to write, and that of this job's
        folder in each.
    """

    home: Path
    name: str
    job: str

    @classmethod
    def of(cls, layouts: Sequence[Layout], job: str) -> "Staging":
        """Name the folders for some files, and a text that says all about their pixels."""
        paths = [layout.paths[0] for layout in layouts]
        return cls(paths[0].parent, f".export-{_digest(paths)}.partial", _digest([job, layouts]))

    @property
    def work(self) -> Location:
        """The folder of the receipts and the scratch space."""
        return Location(str(self.home / self.name / self.job))

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep out other writers of the same files."""
        hidden = self.home / self.name
        try:
            hidden.mkdir(parents=True, exist_ok=True)
            descriptor = lock(hidden / _LOCK)
        except OSError as error:
            raise InputError(f"cannot write in {self.home}: {error.strerror or error}") from error
        if descriptor is None:
            raise InputError(f"another process is writing these files in {self.home}; wait for it")
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (hidden / _LOCK).unlink()
            os.close(descriptor)
            with contextlib.suppress(OSError):
                hidden.rmdir()

    def write(self, index: Index, layout: Layout, pixels: Pixels, tiles: Tiles) -> None:
        """Write the files of a pair in a folder of their own, and then its receipt."""
        folder = layout.scene.folder / self.name / self.job / f"pair-{uuid.uuid4().hex}"
        folder.mkdir(parents=True)
        try:
            layout.write(folder, pixels, tiles)
            for file in folder.iterdir():
                Location(str(file)).flush()
        except BaseException:
            Location(str(folder)).remove()
            raise
        stamps = {file.name: _stamp(file) for file in folder.iterdir()}
        # A task that is run twice may find its scratch space gone, so the first one counts.
        if not self._receipt(index[0]).is_file():
            content = json.dumps({"folder": folder.name, "stamps": stamps})
            self._receipt(index[0]).write(content.encode(), self.work)

    def found(self, pair: int, layout: Layout) -> dict[Path, Path]:
        """Say where each file of a pair is that this job has written, by its final name."""
        receipt = read_json(self._receipt(pair))
        if receipt is None:
            return {}
        folder = layout.scene.folder / self.name / self.job / receipt["folder"]
        return {
            path: place
            for path in layout.paths
            for place in (path, folder / path.name)
            if _stamp(place) == receipt["stamps"][path.name]
        }

    def is_done(self, pair: int, layout: Layout) -> bool:
        """Say whether all the files of a pair are as they were written."""
        return len(self.found(pair, layout)) == len(layout.paths)

    def forget(self, pair: int) -> None:
        """Have a pair written again."""
        self._receipt(pair).remove()

    def publish(self, pair: int, layout: Layout) -> None:
        """Give the files of a pair their names, the interferogram last."""
        found = self.found(pair, layout)
        if len(found) < len(layout.paths):
            raise InputError(
                f"{layout.paths[0]} was written and is not there; check that every worker has "
                "its folder at the same path, and run the same command again"
            )
        for path, place in reversed(found.items()):
            if place != path:
                place.replace(path)
        with contextlib.suppress(OSError):  # another pair may still be in there
            for folder in found[layout.paths[0]].parents:
                if self.name not in folder.parts:
                    break
                folder.rmdir()

    def tidy(self, layouts: Sequence[Layout], keep_own: bool = False) -> None:
        """Remove what other jobs have left, and unless it is to be kept, what this one has."""
        # The receipts go last.
        for folder in (*{layout.scene.folder for layout in layouts} - {self.home}, self.home):
            hidden = Location(str(folder / self.name))
            for name in set(hidden.names()) - {_LOCK, self.job * keep_own}:
                (hidden / name).remove()
            with contextlib.suppress(OSError):
                (folder / self.name).rmdir()

    def _receipt(self, pair: int) -> Location:
        return self.work / f"receipts/{pair}"


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]


def _stamp(file: Path) -> list[int] | None:
    try:
        about = file.stat()
    except FileNotFoundError:
        return None
    return [about.st_size, about.st_mtime_ns]
