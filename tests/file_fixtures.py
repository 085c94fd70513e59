import warnings

import numpy as np
import pytest
import rasterio

ROWS, COLUMNS = 24, 40


@pytest.fixture
def igram():
    parts = np.random.default_rng(0).normal(size=(ROWS, COLUMNS, 2)).astype(np.float32)
    return 50 * parts.view(np.complex64)[..., 0]


@pytest.fixture
def coherence():
    return np.random.default_rng(1).uniform(0.05, 1, (ROWS, COLUMNS)).astype(np.float32)


@pytest.fixture
def folder(tmp_path):
    """A folder whose name would trip a glob, a shell or an ASCII codec."""
    path = tmp_path / "Données [v2] (mine)"
    path.mkdir()
    return path


@pytest.fixture
def put(folder):
    """Write text, bytes, or an array as bare binary."""

    def put(name, content, dtype=None):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, np.ndarray):
            content = content.astype(dtype or content.dtype).tobytes()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return put


@pytest.fixture
def tiff(folder):
    """Write a GeoTIFF with 30 m pixels in UTM, or with no grid."""

    def tiff(name, values, corner=(500_000, 4_000_000), step=30, crs="EPSG:32611", **profile):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        bands = values.reshape(-1, *values.shape[-2:])
        if corner:
            profile.update(
                crs=crs, transform=rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
            )
        profile.setdefault("dtype", values.dtype)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], **profile) as dataset:
                dataset.write(bands)
        return path

    return tiff
