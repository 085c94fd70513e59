"""FringeNet: take out the local fringe, and let a small network estimate what is left."""

from scenefilt.filters.fringenet.method import FringeNet

__all__ = ["FringeNet"]
