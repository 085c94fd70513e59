"""Several methods on a window of the user's data, side by side."""

from scenefilt.comparison.trial import compare

__all__ = ["compare"]
