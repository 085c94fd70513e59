"""A folder on disk or in an object store, with the few operations that a job needs."""

import contextlib
import dataclasses
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.paths import expanded

# A password may hold a slash, as AWS's do. What follows a host's colon is only a port.
_USER = re.compile(r"(?<=://)(?:[^/@\s:]*:(?!\d+/)[^@\s]*|[^/@\s]*)@")
_QUERY = re.compile(r"(?<=://)([^?\s]*)\?\S*")


def redacted(text: str) -> str:
    """Take the password and the query, where tokens go, out of every URL in a text."""
    return _QUERY.sub(r"\1", _USER.sub("", text))


def zarr_store(location: str, options: dict[str, Any] | None) -> Any:
    """Open a folder or an fsspec URL as a store to read."""
    import zarr.storage

    if "://" in location:
        return zarr.storage.FsspecStore.from_url(location, options or None, read_only=True)
    return zarr.storage.LocalStore(location, read_only=True)


@dataclasses.dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or an fsspec URL. It prints without its credentials."""

    url: str
    storage_options: dict[str, Any] | None = dataclasses.field(default=None, compare=False)

    @classmethod
    def of(cls, path: Any, storage_options: dict[str, Any] | None = None) -> "Location":
        """Make a path absolute, since workers have working folders of their own."""
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"a store is named by a path or a URL, not by {path!r:.60}")
        text = os.fspath(path).removeprefix("file://")
        if "://" in text:
            return cls(text.rstrip("/"), storage_options or None)
        return cls(str(expanded(text).resolve()))

    def __repr__(self) -> str:
        return redacted(self.url)

    def __truediv__(self, key: str) -> "Location":
        base, mark, query = (self.url, "", "") if self.path else self.url.partition("?")
        return Location(f"{base}/{key}{mark}{query}", self.storage_options)

    @property
    def path(self) -> Path | None:
        """The local path, if this is one."""
        return None if "://" in self.url else Path(self.url)

    def _remote(self) -> tuple[Any, str]:
        import fsspec

        try:
            fs, path = fsspec.url_to_fs(self.url, **(self.storage_options or {}))
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use {self}: {redacted(str(error))}") from None
        # Other processes write here too, so no listing may be remembered.
        fs.invalidate_cache()
        return fs, path

    def read(self, start: int | None = None, end: int | None = None) -> bytes | None:
        """Read a file or, from an object store, a range of it; None if there is no such file."""
        try:
            if self.path:
                return self.path.read_bytes()[start:end]
            fs, path = self._remote()
            return fs.cat_file(path, start=start, end=end)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, data: Any, by_way_of: "Location") -> None:
        """Write a file so that it appears whole or not at all.

        On disk it is first written in the folder ``by_way_of``, which must exist.
        """
        if not self.path:
            fs, path = self._remote()
            fs.pipe_file(path, bytes(data))
            return
        partial = Path(by_way_of.url, f"{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(data)
            self.path.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(self.path)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def make_folder(self) -> None:
        """Create the folder, where the storage has folders."""
        if self.path:
            self.path.mkdir(parents=True, exist_ok=True)

    def is_file(self) -> bool:
        """Say whether this is a file and not a folder."""
        if self.path:
            return self.path.is_file()
        fs, path = self._remote()
        return bool(fs.isfile(path))

    def is_readable(self) -> bool:
        """Say whether this process can read the file or folder."""
        if self.path:
            return os.access(self.path, os.R_OK)
        fs, path = self._remote()
        return bool(fs.exists(path))

    def size(self) -> int:
        """Return the bytes in a file, which must exist."""
        if self.path:
            return self.path.stat().st_size
        fs, path = self._remote()
        return int(fs.size(path))

    def names(self) -> list[str]:
        """List a folder; one that does not exist is empty."""
        try:
            if self.path:
                return os.listdir(self.path)  # noqa: PTH208 (several times faster)
            fs, path = self._remote()
            entries = (entry.rstrip("/") for entry in fs.ls(path, detail=False))
            return [entry.rpartition("/")[2] for entry in entries if entry != path.rstrip("/")]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self) -> None:
        """Delete a file, or a folder with all that is in it, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            if not self.path:
                fs, path = self._remote()
                # Not rm(recursive=True), which takes brackets in a name for a pattern.
                for file in fs.find(path):
                    fs.rm_file(file)
            elif self.path.is_dir() and not self.path.is_symlink():
                shutil.rmtree(self.path)
            else:
                self.path.unlink()

    def holds(self, other: "Location") -> bool:
        """Say whether another location is this one or lies inside it."""
        return f"{other}/".startswith(f"{self}/")

    def stamps(self) -> list[tuple[str, Any, Any]]:
        """List the name, size and time of change of this file, or of each file in this folder."""
        if not self.path:
            fs, path = self._remote()
            found = sorted(fs.find(path, detail=True).items())
            keys = ("ETag", "etag", "mtime", "LastModified", "last_modified")
            return [
                (name, about.get("size"), str(next(filter(None, map(about.get, keys)), "")))
                for name, about in found
            ]
        files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
        stats = ((str(file), file.stat()) for file in files if file.is_file())
        return [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
