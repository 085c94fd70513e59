"""From a path to a stack, for whatever InSAR processors write."""
