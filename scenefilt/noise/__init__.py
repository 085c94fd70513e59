"""How strong the noise is, and of what colour."""

from scenefilt.noise.kurtosis import PATCHES, passes

__all__ = ["PATCHES", "passes"]
