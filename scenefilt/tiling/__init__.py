"""The only layer that knows chunks, halos and ``map_overlap``."""
