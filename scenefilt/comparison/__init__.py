"""Several methods on a window of the user's data, side by side."""
