"""FringeNet: take out the local fringe, and let a small network estimate what is left."""

from scenefilt.filters.fringenet.method import FringeNet
from scenefilt.filters.fringenet.network import GRID, REACH, UNKNOWN, predict

__all__ = ["GRID", "REACH", "UNKNOWN", "FringeNet", "predict"]
