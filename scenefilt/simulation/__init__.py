"""Interferograms with a known true phase, for demonstrations, tests and training."""
