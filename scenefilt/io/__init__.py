"""Reading what InSAR processors write, and writing stores and what unwrappers read."""
