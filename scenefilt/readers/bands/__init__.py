"""Bands: 2-D arrays as they are stored, with no meaning given to their values."""
