"""The store as other programs, and later releases, read it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401 (registers .rio)
import xarray as xr
from affine import Affine

import scenefilt as sf
from scenefilt.store.opening import describe_store, open_store, verify_store
from scenefilt.tiling.sources import rasters_of

# rioxarray multiplies transforms in a way that affine has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")

KEPT = Path(__file__).parent / "stores"
TRANSFORM = Affine(30, 0, 500_000, 0, -20, 4_100_000)


@pytest.fixture
def geocoded(stack):
    x, y = 500_015 + 30.0 * np.arange(170), 4_099_990 - 20.0 * np.arange(150)
    stack = stack.assign_coords(x=x, y=y, label=("pair", ["a", "bé", "c"]))
    stack["igram"].attrs.update(scale_factor=1.0, add_offset=0.0)
    return stack.rio.write_crs(32611).rio.write_transform(TRANSFORM)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_plain_xarray_reads_values_crs_and_provenance(geocoded, store, zarr_format):
    clean = sf.denoise(geocoded, "boxcar", window=3)
    sf.write(clean, store, zarr_format=zarr_format)
    plain = xr.open_zarr(store)
    assert plain.igram.dtype == np.complex64
    xr.testing.assert_allclose(plain, clean, rtol=1e-4, atol=1e-4)
    assert plain.igram.rio.crs == plain.quality.rio.crs == "EPSG:32611"
    assert plain.rio.transform() == TRANSFORM
    assert plain.attrs["scenefilt_format"] == 2
    assert plain.attrs["scenefilt_version"] == sf.__version__
    assert (plain.attrs["method"], json.loads(plain.attrs["options"])) == ("boxcar", {"window": 3})


def test_gdal_reads_zarr_2(geocoded, tmp_path):
    sf.write(geocoded, tmp_path / "out.zarr", zarr_format=2)
    with rasterio.open(f'ZARR:"{tmp_path / "out.zarr"}":/igram:0') as image:
        np.testing.assert_array_equal(image.read(1), geocoded.igram[0])
        assert (image.crs, image.transform) == ("EPSG:32611", TRANSFORM)


def test_the_transform_follows_a_selection(geocoded, store):
    sf.write(geocoded.isel(y=[10], x=slice(3, None, 2)), store)
    stored = xr.open_zarr(store).spatial_ref.attrs["GeoTransform"]
    assert stored == "500075.0 60.0 0.0 4099800.0 0.0 -20.0"


def test_a_store_opens_as_rasters_and_can_be_filtered_again(geocoded, tmp_path, store):
    clean = sf.denoise(geocoded, "boxcar")
    summary = sf.write(clean, store)
    opened = sf.open_stack(store)
    assert all(rasters_of(opened[name].data) for name in ("igram", "coherence", "quality"))
    assert opened.igram.rio.crs == "EPSG:32611"
    assert opened.attrs["method"] == "boxcar"
    about = describe_store(store)
    assert (about["state"], about["method"]) == ("complete", "boxcar (window=5)")
    assert about["residues"].startswith(f"{sum(summary.residues_before):,} before")
    sf.write(sf.denoise(opened, "goldstein"), tmp_path / "again.zarr")
    assert xr.open_zarr(tmp_path / "again.zarr").attrs["method"] == "goldstein"


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(("version", "added"), [(1, ()), (2, ("phase_std",))])
def test_a_store_of_each_version_opens_whole(version, added, zarr_format, caplog):
    """These stores, and the values beside them, must never be written again."""
    path = KEPT / f"version{version}-zarr{zarr_format}.zarr"
    opened = sf.open_stack(path)
    with np.load(KEPT / f"version{version}.npz") as expected:
        assert set(opened.variables) == {*expected, "spatial_ref"}
        for name, values in expected.items():
            assert opened[name].dtype.kind == values.dtype.kind
            np.testing.assert_array_equal(opened[name], values)
    assert set(opened.data_vars) == {"igram", "coherence", "quality", "noise", "truth", *added}
    assert opened.igram.rio.crs == "EPSG:32611"
    assert opened.rio.transform() == TRANSFORM
    assert opened.attrs["method"] == "nsst"
    assert describe_store(path)["format"] == f"scenefilt store, version {version}"
    assert ("match their checksums" in verify_store(path)) == (version > 1)
    assert opened.encoding.get("inputs") == (["/data/igrams/a.int"] if version > 1 else None)
    assert not caplog.text


def test_a_later_version_is_refused(store):
    shutil.copytree(KEPT / "version1-zarr3.zarr", store)
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"scenefilt_format": 1', '"scenefilt_format": 3'))
    with pytest.raises(sf.InputError, match="format version 3; upgrade scenefilt"):
        open_store(store)
