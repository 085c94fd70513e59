"""The training loop, which knows no architecture."""

import copy
import dataclasses
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from scenefilt.errors import InputError
from scenefilt.kernels.blocks import Real
from scenefilt.training import checkpoint, export
from scenefilt.training.network import Network
from scenefilt.training.optimiser import Muon
from scenefilt.training.schedule import Schedule, State

Batch = tuple[list[torch.Tensor], torch.Tensor, torch.Tensor]

_LOG = logging.getLogger("scenefilt")
_DIVERGED = "the loss is not finite at step %d, so step %d's weights are kept; try another seed"
_BIAS_RATE = 0.002
# The share of the usual rate at which trained weights are tuned.
_TUNING = 0.4
# The rate is 0 at the last step. An earlier one that validates only this much better was lucky.
_LAST_STEP = 0.02
_TRAINING, _VALIDATION = 0, 1


def fit(
    build: Callable[[], Network],
    schedule: Schedule,
    path: Path,
    dem: Real | None = None,
    report: Callable[[State], None] = lambda state: None,
    start: Path | None = None,
) -> tuple[Network, State]:
    """Train a network, going on from the checkpoint at ``path`` if there is one.

    Each step draws its samples from the seed and the step's number, so a resumed run repeats
    an undisturbed one. Returns the network with the weights that validated best.
    ``start`` is an exported file whose weights replace the random first ones.
    """
    torch.manual_seed(schedule.seed)
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    network = build()
    if start is not None:
        export.from_onnx(network, start)
    network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimisers = _optimisers(network, 1.0 if start is None else _TUNING)
    identity = {
        "method": network.name,
        "seed": schedule.seed,
        "dem": None if dem is None else zlib.crc32(dem.tobytes()),
        "start": None if start is None else zlib.crc32(start.read_bytes()),
    }
    # On smaller samples, weights that never saw the last stage's large ones would validate best.
    _, side = network.batch_shape(1)
    held_out = [
        _batch(network, (schedule.seed, _VALIDATION, index), (1, side), dem, device)
        for index in range(schedule.validation_samples)
    ]
    state, best = State(), copy.deepcopy(network.state_dict())
    if path.exists():
        state, best = _resume(path, identity, network, optimisers)
    else:
        _validate(network, held_out, state)

    while state.step < schedule.steps and state.checks_since_best < schedule.patience:
        if state.diverged:
            _LOG.warning(_DIVERGED, state.step, state.best_step)
            break
        shape = network.batch_shape(state.step / schedule.steps)
        batch = _batch(network, (schedule.seed, _TRAINING, state.step), shape, dem, device)
        _step(network, optimisers, batch, _rate_factor(state.step, schedule.steps))
        state.step += 1
        if state.step % schedule.check_every == 0 or state.step == schedule.steps:
            if _validate(network, held_out, state, _LAST_STEP * (state.step == schedule.steps)):
                best = copy.deepcopy(network.state_dict())
            record = {"identity": identity, "state": dataclasses.asdict(state)}
            weights = {"latest": network.state_dict(), "best": best}
            checkpoint.save(path, record, weights, optimisers)
        report(state)
    network.load_state_dict(best)
    return network.eval(), state


def _optimisers(network: Network, share: float) -> list[torch.optim.Optimizer]:
    parameters = list(network.parameters())
    kernels = [p for p in parameters if p.ndim == 4]
    biases = [p for p in parameters if p.ndim != 4]
    adam = torch.optim.Adam(biases, share * _BIAS_RATE, fused=True)
    return [Muon(kernels, share * network.rate), adam]


def _resume(
    path: Path, identity: dict[str, Any], network: Network, optimisers: list[torch.optim.Optimizer]
) -> tuple[State, checkpoint.Weights]:
    record, groups = checkpoint.load(path)
    for key, value in identity.items():
        if record["identity"].get(key) != value:
            raise InputError(
                f"{path} comes from a run with another {key}; repeat that run's options, "
                "or choose another output"
            )
    if groups["latest"].keys() != network.state_dict().keys():
        raise InputError(f"{path} is of an earlier {network.name}; move it to start anew")
    network.load_state_dict(groups["latest"])
    checkpoint.restore(optimisers, groups)
    return State(**record["state"]), groups["best"]


def _batch(
    network: Network,
    key: tuple[int, ...],
    shape: tuple[int, int],
    dem: Real | None,
    device: torch.device,
) -> Batch:
    rng = np.random.default_rng(key)
    count, size = shape
    rows = []
    for _ in range(count):
        sample = network.sample(rng, size, dem)
        valid = (sample.igram != 0).astype(np.float32)
        rows.append((*network.prepare(sample), sample.truth, valid))
    *inputs, truths, valid = (
        torch.from_numpy(np.stack(column)).to(device) for column in zip(*rows, strict=True)
    )
    return inputs, truths, valid


def _rate_factor(step: int, steps: int) -> float:
    """Warm up, hold, and fall to zero over the last 70 % of the run."""
    return min((step + 1) / min(50, steps / 10 + 1), 1.0, (1 - step / steps) / 0.7)


def _step(
    network: Network, optimisers: list[torch.optim.Optimizer], batch: Batch, factor: float
) -> None:
    network.train()
    network.zero_grad()
    device = batch[1].device.type
    with torch.autocast(device, torch.bfloat16, enabled=_has_bfloat16(device)):
        loss = network.loss(*batch)
    loss.backward()
    # One freak batch must not undo hours of training.
    if not torch.isfinite(torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)):
        return
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = factor * optimiser.defaults["lr"]
        optimiser.step()


def _has_bfloat16(device: str) -> bool:
    """Say whether the hardware has it, as emulating it is slower than float32."""
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


@torch.no_grad()
def _validate(network: Network, held_out: list[Batch], state: State, slack: float = 0) -> bool:
    """Record the loss on the validation set, and say whether it is the best, within a slack."""
    network.eval()
    loss = float(np.mean([network.loss(*batch).item() for batch in held_out]))
    state.losses.append((state.step, loss))
    if loss < state.best_loss + slack:
        state.best_step, state.best_loss, state.checks_since_best = state.step, loss, 0
        return True
    state.checks_since_best += 1
    return False
