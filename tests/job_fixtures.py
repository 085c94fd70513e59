import pytest
from job_helpers import TILE, save_stack

from scenefilt.tiling import sizes


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """Have small scenes cut into several tiles, and their reductions into several pieces."""
    for name in ("SMALLEST_TILE", "LARGEST_TILE", "COPIED_TILE"):
        monkeypatch.setattr(sizes, name, TILE)
    monkeypatch.setattr(sizes, "REDUCTION_BYTES", 80_000)


@pytest.fixture
def stack(tmp_path):
    return save_stack(tmp_path)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out [1] é.zarr"
