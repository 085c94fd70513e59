"""Taking hold of a store: what may be replaced, what is resumed, and one writer at a time."""

import contextlib
import errno
import json
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.jobs.identity import difference
from scenefilt.store import layout
from scenefilt.store.location import Location, redacted

_LOCK = "lock"
_OVERWRITE = "pass overwrite=True (--overwrite)"


def refuse_own_input(store: Location, inputs: Sequence[Location], source: Any) -> None:
    """Refuse a store that is, holds or lies in something that the job reads.

    ``source`` is where xarray says that the data came from, if it does.
    """
    clashes = [file for file in inputs if store.holds(file) or file.holds(store)]
    if isinstance(source, str) and source and store.holds(Location.of(source)):
        clashes.append(Location.of(source))
    if clashes:
        raise InputError(
            f"writing {store} would change the input {clashes[0]}; choose another path"
        )


class Claim:
    """One job's hold on a store.

    Attributes
    ----------
    shared, work
        The store's folder for unfinished business, and this job's own folder in it. A task of
        a job that was replaced finds its folder gone, and so cannot write into the new store.
    """

    def __init__(self, store: Location, record: dict[str, Any], overwrite: bool) -> None:
        self.store, self._record, self._overwrite = store, record, overwrite
        self.shared = store / layout.WORK
        self.work = self.shared / record["id"]

    def resumes(self) -> bool:
        """Say whether this job began the store. Refuse a store that it may not start afresh."""
        store = self.store
        attributes = layout.root_attributes(store)
        if attributes is None:
            # A root that is not ours is someone's data, whatever else lies beside it.
            names = set(store.names())
            begun = layout.WORK in names and not names & {"zarr.json", ".zattrs"}
            if store.is_file() or (names and not begun):
                raise InputError(
                    f"{store} exists and is not a scenefilt store, so it is never replaced; "
                    "choose another path"
                )
            return False
        earlier = layout.read_json(self.shared / layout.RECORD) or {}
        if earlier.get("id") == self._record["id"]:
            return True
        if self._overwrite:
            return False
        if attributes.get(layout.COMPLETE) or not earlier:
            raise InputError(f"{store} exists; choose another path, or {_OVERWRITE}")
        raise InputError(
            f"{store} is the unfinished result of another job "
            f"({difference(earlier, self._record)}); repeat that job, or {_OVERWRITE} to start anew"
        )

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep other writers out, and leave no trace if nothing was started."""
        folder = self.shared.path
        if folder is None:
            self._try_writing()
            yield
            return
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = _lock(folder / _LOCK)
        except OSError as error:
            raise InputError(f"cannot write {self.store}: {error.strerror}") from error
        if descriptor is None:
            raise InputError(f"another process is writing {self.store}; wait for it, or stop it")
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink()
            os.close(descriptor)
            with contextlib.suppress(OSError):
                if layout.root_attributes(self.store) or self.store.names() == [layout.WORK]:
                    for path in created or [folder]:
                        path.rmdir()

    def _try_writing(self) -> None:
        probe = self.shared / f"probe-{uuid.uuid4().hex}"
        try:
            probe.write(b"", self.shared)
            probe.remove()
        except (OSError, NotImplementedError) as error:
            raise InputError(f"cannot write {self.store}: {redacted(str(error))}") from None

    def start(self, files: Mapping[str, bytes], stages: Mapping[str, int]) -> None:
        """Clear the store and lay it out, in an order that may be cut short anywhere."""
        (self.shared / layout.RECORD).write(b"{}", self.shared)  # marks the folder as ours
        for name in reversed(layout.ROOT_FILES):
            (self.store / name).remove()
        for folder, kept in ((self.store, [layout.WORK]), (self.shared, [_LOCK, layout.RECORD])):
            for name in set(folder.names()).difference(kept):
                (folder / name).remove()
        self.work.make_folder()
        record = json.dumps({**self._record, "stages": stages}, indent=2)
        (self.shared / layout.RECORD).write(record.encode(), self.work)
        self.put(files)

    def put(self, files: Mapping[str, bytes]) -> None:
        """Write files of the store, in order."""
        for key, content in files.items():
            (self.store / key).write(content, self.work)

    def tidy(self) -> None:
        """Remove the scratch space of a finished store, and last of all the record."""
        for name in sorted(set(self.shared.names()) - {_LOCK}, key=layout.RECORD.__eq__):
            (self.shared / name).remove()


def _lock(path: Path) -> int | None:
    """Lock a file until its descriptor closes or this process dies; None if another holds it."""
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except ImportError:
            return descriptor
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return descriptor  # a file system without locks
            os.close(descriptor)
            return None
        # The last holder may have removed the file between the two calls above.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
