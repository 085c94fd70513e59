"""The methods and their options: NumPy in, NumPy out."""

from scenefilt.filters.catalogue import AUTO, METHODS, filter_class, make_filter

__all__ = ["AUTO", "METHODS", "filter_class", "make_filter"]
