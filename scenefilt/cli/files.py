"""Small output files, which are checked before the work and appear whole."""

import os
from pathlib import Path

from scenefilt.errors import InputError


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a file that could not be written, or would replace another unasked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; add --overwrite to replace it")
    path.parent.mkdir(parents=True, exist_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file under another name first, so that a failure leaves the old one alone."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
