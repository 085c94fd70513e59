"""Taking hold of a store: what may be replaced, what is resumed, and one writer at a time."""

import contextlib
import errno
import json
import logging
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.jobs.identity import difference
from scenefilt.store import layout, manifest, swap, verification
from scenefilt.store.location import Location
from scenefilt.store.opening import has_lost_its_root
from scenefilt.store.retries import for_all, retried
from scenefilt.store.urls import redacted

_LOG = logging.getLogger("scenefilt")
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

    A job writes in place only where it can destroy nothing: in an empty folder, or among its own
    files. Otherwise it builds beside what is there, which may after all be its input.

    Attributes
    ----------
    shared, work
        The store's folder for unfinished business, and this job's own folder in it. A task of
        a job that was replaced finds its folder gone, and so cannot write into the new store.
    resumes, beside
        Whether this job has begun here before, and whether it builds beside. `examine` sets them.
    """

    def __init__(self, store: Location, record: dict[str, Any], overwrite: bool) -> None:
        self.store, self._record, self._overwrite = store, record, overwrite
        self.shared = store / layout.WORK
        self.id: str = record["id"]
        self.work = self.shared / self.id
        self.resumes = self.beside = self._is_damaged = False

    @property
    def folder(self) -> Location:
        """Where the job writes its arrays."""
        return swap.staging(self.work) if self.beside else self.store

    def examine(self) -> None:
        """Settle how to go about the store, or refuse it. This changes nothing there."""
        store, names = self.store, set(self.store.names())
        attributes, earlier = layout.root_attributes(store), layout.job_record(store)
        swapping = swap.under_way(store) is not None
        if attributes is not None:
            finished = bool(attributes.get(layout.COMPLETE))
        elif not (finished := swapping or has_lost_its_root(store)):
            # A root that is not ours is someone's data, whatever else lies beside it.
            begun = layout.WORK in names and not names & {"zarr.json", ".zattrs"}
            if store.is_file() or (names and not begun):
                raise InputError(
                    f"{store} exists and is not a scenefilt store, so it is never replaced; "
                    "choose another path"
                )
        self.resumes = earlier.get("id") == self.id
        self.beside = bool(earlier.get("beside") if self.resumes else names - {layout.WORK})
        if self.resumes and earlier.get("swapped"):
            # Its markers name files that have moved, and the manifest has taken their place.
            self.resumes = self.beside = False
            return
        if self._overwrite or (self.resumes and (swapping or not (finished and self.beside))):
            return
        if finished and not swapping and self._needs_mending():
            self.resumes = self.beside = False
        elif finished or (attributes is not None and not earlier):
            raise InputError(f"{store} exists; choose another path, or {_OVERWRITE}")
        elif attributes is not None:
            raise InputError(
                f"{store} is the unfinished result of another job "
                f"({difference(earlier, self._record)}); repeat that job, or {_OVERWRITE} to "
                "start anew"
            )

    def _needs_mending(self) -> bool:
        listing = manifest.read_if_whole(self.store)
        if listing is None or listing.job != self.id:
            return False
        if not self._is_damaged:
            _LOG.info("%s is this job's result already; checking it", self.store)
            self._is_damaged = any(verification.faults(listing, self.store))
        return self._is_damaged

    def check_writable(self) -> None:
        """Refuse a path on disk that cannot be written, without trying."""
        if path := self.store.path:
            nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
            if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
                raise InputError(f"cannot write {self.store}: {nearest} is no folder to write in")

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
            retried(self.shared.make_folder)
            descriptor = retried(lock, folder / _LOCK)
        except OSError as error:
            raise InputError(f"cannot write {self.store}: {error.strerror or error}") from error
        if descriptor is None:
            raise InputError(f"another process is writing {self.store}; wait for it, or stop it")
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (folder / _LOCK).unlink()
            os.close(descriptor)
            with contextlib.suppress(OSError, InputError):
                if layout.root_attributes(self.store) or self.store.names() == [layout.WORK]:
                    for path in created or [folder]:
                        path.rmdir()

    def _try_writing(self) -> None:
        probe = self.shared / f"probe-{uuid.uuid4().hex}"
        try:
            retried(probe.write, b"", self.shared)
            retried(probe.remove)
        except (OSError, NotImplementedError) as error:
            raise InputError(f"cannot write {self.store}: {redacted(str(error))}") from None

    def start(self, files: Mapping[str, bytes], stages: Mapping[str, int]) -> None:
        """Put this job's record in the place of another's, and lay out a store that has no root."""
        if not self.resumes:
            self.tidy(keep_record=True)  # it marks a folder with no root as ours
            record = {**self._record, "stages": stages, "beside": self.beside}
            retried(self._put_record, record)
        retried(self.work.make_folder)
        store = self.store
        laid_out = retried(lambda: layout.root_attributes(store) or has_lost_its_root(store))
        if self.beside or laid_out:
            return
        inner = [key for key in files if key not in layout.ROOT_FILES]
        for_all(lambda key: (store / key).write(files[key], self.work), inner)
        for key in filter(files.__contains__, layout.ROOT_FILES):
            retried((store / key).write_durably, files[key], self.work)

    def swap(self) -> None:
        """Put the sealed store of the job on record, this one or another, in its place."""
        record = retried(layout.job_record, self.store)
        swap.swap_in(self.store, self.shared / record["id"])
        retried(self._put_record, {**record, "beside": False, "swapped": True})

    def _put_record(self, record: Mapping[str, Any]) -> None:
        content = json.dumps(record, indent=2).encode()
        (self.shared / layout.RECORD).write_durably(content, self.shared)

    def tidy(self, keep_record: bool = False) -> None:
        """Remove the scratch space and any old store, and last of all the record."""
        kept = {_LOCK, layout.RECORD} if keep_record else {_LOCK}
        for name in sorted(set(retried(self.shared.names)) - kept, key=layout.RECORD.__eq__):
            retried((self.shared / name).remove)


def lock(path: Path) -> int | None:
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
