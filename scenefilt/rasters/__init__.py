"""Anything that reads a window, and the arithmetic of windows."""
