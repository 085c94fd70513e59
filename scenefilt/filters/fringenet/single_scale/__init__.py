"""Running the one-stage weights that scenefilt 0.2 and earlier trained."""

from scenefilt.filters.fringenet.single_scale.network import predict

__all__ = ["predict"]
