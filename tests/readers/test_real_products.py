"""Real files against NumPy's own reading, and real sidecars against what they say."""

import datetime
import shutil

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from scenefilt import InputError, open_stack
from scenefilt.readers.description import describe
from scenefilt.readers.formats.gamma import Parameters

# rioxarray still multiplies transforms in the way that affine 3 discourages.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")


def same(stack, expected, rtol=0):
    if expected.dtype.kind == "c":
        assert_allclose(stack.igram.squeeze(), np.where(expected == 0, np.nan, expected), rtol)
    else:
        assert_allclose(stack.igram.squeeze(), np.exp(1j * expected), atol=1e-6)


def blank(path, size):
    """Make a sparse file, to go with a header that came without its pixels."""
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        file.truncate(size)
    return path


def test_houston(real_data):
    home = real_data / "houston-s1"
    stack = open_stack(f"{home}/igrams/*.int", width=600, coherence=home / "avg_correlation")
    paths = sorted(home.glob("igrams/*.int"))
    same(stack, np.array([np.fromfile(path, "<c8").reshape(600, 600) for path in paths]))
    assert list(stack.label) == [path.stem for path in paths]
    assert_array_equal(
        stack.coherence[3].values.ravel(), np.fromfile(home / "avg_correlation", "f4")
    )


def test_frankfurt_vesuvius_and_gmtsar(real_data):
    paths = [real_data / f"frankfurt-s1/{n}.npy" for n in ("master", "slave", "estimated_phase")]
    for path in paths:
        same(open_stack(path), np.load(path))
    same(open_stack(paths[:2], pairs=1), np.load(paths[0]) * np.load(paths[1]).conj(), 1e-6)
    path = real_data / "vesuvius-ers/Vesuvius.mat"
    same(open_stack(path), scipy.io.loadmat(path)["V"])
    path = real_data / "gmtsar-grd/xyz2grd_phase_small.grd"
    with scipy.io.netcdf_file(path, mmap=False) as file:
        same(open_stack(path), file.variables["z"].data)
        assert_array_equal(open_stack(path).y, file.variables["y"].data)


def test_uavsar(real_data):
    home = real_data / "uavsar-grandmesa"
    stack = open_stack(home)
    same(stack, np.fromfile(home / "uavsar_latlon.int.grd", "<c8").reshape(477, 701))
    coherence = np.fromfile(home / "uavsar_latlon.cor.grd", "<f4")
    assert_array_equal(stack.coherence.values.ravel(), coherence)
    assert_allclose([stack.x[0], stack.y[0]], [-108.12820512, 39.07112544], rtol=1e-13)
    assert stack.label[0] == "20200201_20200212"
    assert stack.attrs == {"wavelength": pytest.approx(0.238403545), "looks": [12, 3]}


def test_slcs(real_data):
    path = real_data / "isce-slc/warped_winnipeg.slc"
    for source in (path, f"{path}.vrt", f"{path}.xml"):
        same(stack := open_stack(source), np.fromfile(path, "<c8").reshape(250, 250))
        assert "spatial_ref" not in stack.coords
    with h5py.File(path := real_data / "isce-slc/SanAnd_129.h5") as file:
        same(open_stack(path), file["science/LSAR/SLC/swaths/frequencyA/HH"][()])
    home, slcs = real_data / "snap-znap-pair", []
    for product in sorted(home.iterdir()):
        i, q = (np.fromfile(next(product.glob(f"{part}_*/0.0")), ">f4") for part in "iq")
        slcs.append((i + 1j * q).astype("c8").reshape(84, 338))
        same(open_stack(product), slcs[-1])
    same(stack := open_stack(home), slcs[0] * slcs[1].conj(), 1e-6)
    assert stack.label[0] == "20230319_20230331"
    assert stack.attrs["wavelength"] == pytest.approx(0.0554658, rel=1e-5)


def test_opera(real_data):
    (path,) = real_data.glob("headers-only/opera-cslc/*.h5")
    stack = open_stack(path)
    with h5py.File(path) as file:
        assert_array_equal(stack.x, file["data/x_coordinates"])
        assert_array_equal(stack.y, file["data/y_coordinates"])
    assert stack.rio.crs.to_epsg() == 32605


def test_roipac_sidecars(real_data, tmp_path):
    sidecars = sorted(real_data.rglob("*.unw.rsc"))
    assert len(sidecars) == 18
    for sidecar in sidecars:
        keys = dict(line.split() for line in sidecar.read_text().splitlines() if line.strip())
        shape = int(keys["FILE_LENGTH"]), int(keys["WIDTH"])
        shutil.copyfile(sidecar, tmp_path / "a.int.rsc")
        stack = open_stack(blank(tmp_path / "a.int", 8 * shape[0] * shape[1]))
        assert stack.igram.shape[1:] == shape
        assert stack.label[0] == "20" + keys["DATE12"].replace("-", "_20")
        expected = [
            float(keys.get(key, 0)) for key in ("X_FIRST", "X_STEP", "", "Y_FIRST", "", "Y_STEP")
        ]
        assert_allclose(stack.rio.transform().to_gdal(), expected, rtol=1e-9)


def test_gamma_sidecars(real_data):
    home = real_data / "pyrate-unw"
    images = [*home.rglob("*_slc.par"), *home.rglob("*_mli.par")]
    assert len(images) == 39
    for path in images:
        parameters, words = Parameters.read(path), path.read_text().split()
        keys = ("azimuth_lines:", "range_samples:")
        assert parameters.shape == tuple(int(words[words.index(key) + 1]) for key in keys)
        assert parameters.date[0].date() == datetime.date.fromisoformat(path.name.lstrip("r")[:8])
    assert {Parameters.read(path) for path in home.rglob("*_base.par")} == {None}
    small = Parameters.read(home / "small_test/gamma_obs/20060619_utm_dem.par")
    assert small.shape == (72, 47)
    coords = small.grid.coordinates(small.shape)
    assert_allclose([coords["x"][0], coords["y"][1]], [150.91, -34.170833333], rtol=1e-12)
    crop = Parameters.read(home / "cropA/headers/cropA_20180106_VV_8rlks_eqa_dem.par")
    with rasterio.open(home / "cropA/geotiffs/cropA_T005A_dem.tif") as dem:
        assert (crop.shape, crop.grid.dx) == (dem.shape, pytest.approx(dem.res[0]))


def test_doris_and_snap_sidecars(real_data, tmp_path):
    home = real_data / "headers-only"
    for path in home.glob("doris5/*/*.res"):
        shutil.copyfile(path, tmp_path / path.name)
    for name in ("cint_srd.raw", "slave_rsmp_reramped.raw"):
        assert open_stack(blank(tmp_path / name, 6881 * 24865 * 8)).igram.shape == (1, 6881, 24865)
    assert open_stack(tmp_path).bperp[0] == -60.2
    shutil.copyfile(next(home.glob("snap-dimap/*.dim")), tmp_path / "a.dim")
    band = blank(tmp_path / "a.data/Phase_ifg_VV_02Sep2019_14Sep2019.img", 1390 * 5282 * 4)
    band.with_suffix(".hdr").write_text("ENVI\nsamples = 5282\nlines = 1390\ndata type = 4\n")
    facts = describe(tmp_path / "a.dim")
    assert facts["dates"] == "2, from 2019-09-02 to 2019-09-14"
    assert facts["baselines"].startswith("10.5 to 10.5 m")
    assert (facts["wavelength"], facts["looks"]) == ("0.0554658 m", "2 rows x 6 columns")
    assert "corner -23.81305948, 64.26764263, steps 0.00037729242, -0.00037729242" in facts["grid"]


def test_every_unwrapped_file_is_refused(real_data):
    home = real_data / "pyrate-unw"
    for path in (*home.rglob("*.unw"), *home.rglob("*_unw.tif")):
        with pytest.raises(InputError, match="unwrapped phase"):
            open_stack(path)
    with pytest.raises(InputError, match="only unwrapped phase is there"):
        open_stack(home)
