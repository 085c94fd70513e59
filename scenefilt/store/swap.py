"""Putting a store that was built aside in the place of the old one, so that one is always whole.

The old store counts until its root goes. From then on the new one does, and readers look for each
of its files first where it was built. Every step may be cut short and repeated.
"""

import uuid

from scenefilt.store import layout, manifest
from scenefilt.store.location import Location
from scenefilt.store.retries import for_all, retried


def staging(work: Location) -> Location:
    """Return where a job builds a store that will replace another."""
    return work / "new"


def under_way(store: Location) -> Location | None:
    """Return where the new store was built, if the swap has begun and not ended."""
    if layout.root_attributes(store) is not None or not (record := layout.job_record(store)):
        return None
    staged = staging(store / layout.WORK / record["id"])
    return staged if (layout.root_attributes(staged) or {}).get(layout.COMPLETE) else None


def swap_in(store: Location, work: Location) -> None:
    """Replace all that is in a store's folder by the finished, flushed store in `staging`."""
    staged = staging(work)
    listing = retried(manifest.read, staged, store)
    assert listing is not None
    for name in reversed(layout.ROOT_FILES):
        retried((store / name).remove)
    retried(store.flush)
    # An array that has left the staging folder is in its place already.
    waiting = set(retried(staged.names)) & set(listing.chunks)
    moved = set(listing.chunks) - waiting
    for name in sorted(set(retried(store.names)) - moved - {layout.WORK}):
        retried(_discard, store / name, work)
    for name in sorted(waiting):
        retried(_bring, staged / name, store / name)
    retried(store.flush)
    for name in layout.ROOT_FILES:
        if (content := retried((staged / name).read)) is not None:
            retried((store / name).write_durably, content, work)


def _discard(old: Location, work: Location) -> None:
    if old.path:  # deleting takes long, so it waits until the new store is in place
        old.rename(work / f"old-{uuid.uuid4().hex}")
    else:
        old.remove()


def _bring(source: Location, target: Location) -> None:
    if source.path:
        source.rename(target)
    else:
        for_all(lambda key: (source / key).copy(target / key, target), source.keys())
