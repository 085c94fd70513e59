"""The Zarr format that `write` makes."""

from scenefilt.store.opening import (
    describe_store,
    is_store,
    open_store,
    recorded_inputs,
    verify_store,
)

__all__ = ["describe_store", "is_store", "open_store", "recorded_inputs", "verify_store"]
