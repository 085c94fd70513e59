"""Running a trained network with ONNX Runtime: one thread, loaded once per process."""

import functools
import hashlib
import threading
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.kernels.blocks import Real
from scenefilt.paths import expanded

#: The key, in an ONNX file's metadata, of the method that the file was trained for.
METHOD_KEY = "scenefilt_method"
_MAX_BYTES = 500_000_000
_SHIPPED = Path(__file__).with_name("weights")
_LOCK = threading.Lock()


def checked_weights(method: str, weights: str | None) -> str | None:
    """Refuse a user's weights that cannot run, and return a path that workers understand."""
    if weights is None:
        return None
    path = str(expanded(weights).resolve())
    _session(method, path)
    return path


def digest(weights: str | None) -> str:
    """Digest a user's weights, for a field of their filter.

    Dask names a task by those fields. Without this one, a cluster would take the result of earlier
    weights at the same path for that of these.
    """
    return hashlib.sha256(Path(weights).read_bytes()).hexdigest() if weights else ""


def weights_file(method: str, weights: str | None) -> Path:
    """Return the given weights, or else where those that ship with a method would be."""
    return Path(weights) if weights else _SHIPPED / f"{method}.onnx"


def input_channels(method: str, weights: str | None) -> tuple[int, ...]:
    """Say how many channels each array has that a network takes."""
    return tuple(argument.shape[1] for argument in _session(method, weights).get_inputs())


def run(method: str, weights: str | None, *batches: Real) -> list[Real]:
    """Apply a method's network, with shipped or given weights, to (batch, channel, y, x)."""
    session = _session(method, weights)
    names = (argument.name for argument in session.get_inputs())
    return session.run(None, dict(zip(names, batches, strict=True)))


def _session(method: str, weights: str | None) -> Any:
    path = weights_file(method, weights)
    if not path.is_file():
        raise InputError(f"{path} is not a file; give weights that `scenefilt train` wrote")
    status = path.stat()
    if status.st_size > _MAX_BYTES:
        raise InputError(f"{path} is over 500 MB; give weights that `scenefilt train` wrote")
    with _LOCK:
        return _load(method, path, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=4)
def _load(method: str, path: Path, version: tuple[int, int]) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # A memory plan for each new shape would be kept beside the last, for the worker's life.
    options.enable_mem_pattern = False
    options.log_severity_level = 4
    hint = f"make one with `scenefilt train {method}`"
    try:
        session = onnxruntime.InferenceSession(
            path.read_bytes(), options, providers=["CPUExecutionProvider"]
        )
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise InputError(f"{path} is not a readable ONNX model; {hint}") from error
    if session.get_modelmeta().custom_metadata_map.get(METHOD_KEY) != method:
        raise InputError(f"{path} does not hold weights for {method}; {hint}")
    return session
