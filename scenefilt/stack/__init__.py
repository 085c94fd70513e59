"""The data model: the standard Dataset, grids, dates, networks, and the way in from arrays."""
