"""Total variation (Luo, Wang, Suo and Li, Science China Information Sciences 2015, 58, 082306)."""

from scenefilt.filters.tv.method import TotalVariation

__all__ = ["TotalVariation"]
