"""Training state on disk, as plain arrays: nothing is pickled."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from scenefilt.errors import InputError

Weights = dict[str, torch.Tensor]


def save(
    path: Path,
    record: dict[str, Any],
    weights: dict[str, Weights],
    optimisers: Sequence[torch.optim.Optimizer],
) -> None:
    """Replace the checkpoint at ``path`` in one step, so that a kill cannot leave half of it."""
    tensors = {f"{group}/{key}": t for group, state in weights.items() for key, t in state.items()}
    for number, optimiser in enumerate(optimisers):
        for index, state in optimiser.state_dict()["state"].items():
            tensors |= {f"optimiser{number}/{index}/{key}": t for key, t in state.items()}
    arrays: dict[str, Any] = {key: tensor.cpu().numpy() for key, tensor in tensors.items()}
    partial = path.with_name(path.name + ".partial")
    with partial.open("wb") as file:
        np.savez(file, record=json.dumps(record), **arrays)
    partial.replace(path)


def load(path: Path) -> tuple[dict[str, Any], dict[str, Weights]]:
    """Read a checkpoint's record, and its tensors by group."""
    groups: dict[str, Weights] = {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            for name in set(arrays.files) - {"record"}:
                group, key = name.split("/", 1)
                groups.setdefault(group, {})[key] = torch.from_numpy(arrays[name])
            return json.loads(arrays["record"].item()), groups
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a training checkpoint; move it to start anew") from error


def restore(optimisers: Sequence[torch.optim.Optimizer], groups: dict[str, Weights]) -> None:
    """Give the optimisers the state that `load` found."""
    for number, optimiser in enumerate(optimisers):
        state: dict[int, Weights] = {}
        parameters = optimiser.param_groups[0]["params"]
        for name, tensor in groups[f"optimiser{number}"].items():
            index, key = name.split("/")
            like = parameters[int(index)]
            # The memory layout of the weights, which saving lost, decides how sums are rounded.
            laid = torch.empty_like(like).copy_(tensor) if tensor.shape == like.shape else tensor
            state.setdefault(int(index), {})[key] = laid
        optimiser.load_state_dict({**optimiser.state_dict(), "state": state})
