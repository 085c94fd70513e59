"""Wiener shrinkage of shearlet coefficients, driven by the kurtosis noise estimator."""

from scenefilt.filters.nsst.method import Nsst

__all__ = ["Nsst"]
