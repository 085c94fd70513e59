"""Joint filtering of the pairs of a multibaseline stack."""

from scenefilt.filters.joint.method import Joint

__all__ = ["Joint"]
