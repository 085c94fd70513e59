"""Linked filtering: one phase for each date of a time series."""

from scenefilt.filters.linked.method import Linked

__all__ = ["Linked"]
