"""Wording that the filters' warnings share."""

from collections.abc import Mapping, Sequence

_NAMED = 10


def worst_pairs(shares: Mapping[int, float], labels: Sequence[str], least: float = 0) -> str:
    """Name the pairs with more than the least share of their area affected, the worst first."""
    worst = sorted((k for k in shares if shares[k] > least), key=lambda k: -shares[k])
    percents = (f"{shares[k]:.0%}" if shares[k] >= 0.01 else "under 1%" for k in worst)
    named = ", ".join(f"{labels[k]} ({n})" for k, n in zip(worst[:_NAMED], percents, strict=False))
    return named + f" and {len(worst) - _NAMED} more" * (len(worst) > _NAMED)
