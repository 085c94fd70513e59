"""Nonlocal wavelet shrinkage (Fang, Lv, Wang, Lin and Qian, Remote Sensing 2016, 8, 830)."""

from scenefilt.filters.nlws.method import Nlws

__all__ = ["Nlws"]
