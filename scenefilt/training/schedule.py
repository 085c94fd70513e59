"""The settings and the progress of a training run."""

import dataclasses
import math

from scenefilt.errors import InputError

_MOST = 10**9


@dataclasses.dataclass(frozen=True)
class Schedule:
    """How long to train, and how often to look."""

    steps: int
    seed: int = 0
    #: Steps between validations, each of which also saves a checkpoint.
    check_every: int = 250
    #: Stop after this many validations without a new best.
    patience: int = 20
    validation_samples: int = 48

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            least = 0 if name == "seed" else 1
            if not least <= value <= _MOST:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} must be from {least} to {_MOST:,}, not {value}")


@dataclasses.dataclass
class State:
    """How far a run has come. Losses are on the validation set."""

    step: int = 0
    best_step: int = 0
    best_loss: float = math.inf
    checks_since_best: int = 0
    losses: list[tuple[int, float]] = dataclasses.field(default_factory=list)

    @property
    def diverged(self) -> bool:
        """Whether the latest loss is not finite, from which no further step can recover."""
        return not math.isfinite(self.losses[-1][1])
