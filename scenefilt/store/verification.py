"""Reading all of a store to find what is lost or damaged."""

import itertools
from collections.abc import Iterator

import numpy as np

from scenefilt.store import layout
from scenefilt.store.location import Location, checksum
from scenefilt.store.manifest import Manifest, first_of
from scenefilt.store.retries import each

# Each holds a whole chunk.
_THREADS = 4


def faults(listing: Manifest, *places: Location) -> Iterator[str]:
    """Name each file that does not agree with a store's manifest, and say how."""

    def fault(entry: tuple[str, int | None]) -> str | None:
        key, stated = entry
        data = first_of(places, key)
        if data is None:
            return f"{key} is missing"
        # Attributes are the user's to edit, so metadata need only be readable.
        whole = layout.parsed(data) is not None if stated is None else checksum(data) == stated
        return None if whole else f"{key} is damaged"

    chunks = (
        (f"{array}/{key}", stated)
        for array, listed in listing.chunks.items()
        for key, stated in listed.items()
    )
    entries = itertools.chain(((key, None) for key in listing.metadata), chunks)
    yield from filter(None, each(fault, entries, _THREADS))


def undecodable(store: Location) -> Iterator[str]:
    """Name each chunk that cannot be decoded, which is all that can be told without a manifest."""
    import zarr

    from scenefilt.store.checked import CheckedStore

    for name, array in sorted(zarr.open_group(CheckedStore([store], {}), mode="r").arrays()):
        for index in np.ndindex(array.cdata_shape):
            try:
                array.blocks[index]
            except (ValueError, RuntimeError):
                yield f"{name}/{array.metadata.encode_chunk_key(index)} is damaged"
