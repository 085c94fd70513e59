"""Running a trained network with ONNX Runtime: one thread, loaded once per process."""

import functools
import threading
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.kernels.blocks import Real
from scenefilt.paths import expanded

#: The key, in an ONNX file's metadata, of the method that the file was trained for.
METHOD_KEY = "scenefilt_method"
INPUT_NAME = "input"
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


def run(method: str, weights: str | None, batch: Real) -> Real:
    """Apply a method's network, with shipped or given weights, to (batch, channel, y, x)."""
    return _session(method, weights).run(None, {INPUT_NAME: batch})[0]


def _session(method: str, weights: str | None) -> Any:
    path = Path(weights) if weights else _SHIPPED / f"{method}.onnx"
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
    mend = f"make one with `scenefilt train {method}`"
    try:
        session = onnxruntime.InferenceSession(
            path.read_bytes(), options, providers=["CPUExecutionProvider"]
        )
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise InputError(f"{path} is not a readable ONNX model; {mend}") from error
    if session.get_modelmeta().custom_metadata_map.get(METHOD_KEY) != method:
        raise InputError(f"{path} does not hold weights for {method}; {mend}")
    return session
