"""Writers of the small files that processors' work folders are made of."""

import logging
import zlib

import h5py
import numpy as np
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

SHAPE = ROWS, COLUMNS = 8, 12
DAYS = "20200101", "20200113", "20200125"
PAIRS = "20200101_20200113", "20200113_20200125"
MAP = rasterio.Affine(80, 0, 500_000, 0, -80, 4_000_000)


def igram(key, shape=SHAPE):
    """Complex pixels that only this key gives."""
    rng = np.random.default_rng(zlib.crc32(key.encode()))
    return (rng.uniform(10, 99, shape) * np.exp(1j * rng.uniform(-3.1, 3.1, shape))).astype("c8")


def coherence(key, shape=SHAPE):
    return abs(igram(f"coherence {key}", shape)) / np.float32(100)


def put(path, content=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content.tobytes())
    return path


def clutter(folder, names):
    """Write files that nothing should read."""
    for name in names.split():
        put(folder / name, "not to be read\n" * 9)


def properties(**values):
    entry = '<property name="{}">\n  <value>{}</value>\n</property>\n'
    return "".join(entry.format(*item) for item in values.items())


def raw_vrt(path, binary, shape, kind="CFloat32", more=""):
    return put(
        path,
        f'<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}">{more}'
        f'<VRTRasterBand dataType="{kind}" band="1" subClass="VRTRawRasterBand">'
        f'<SourceFilename relativeToVRT="1">{binary}</SourceFilename></VRTRasterBand></VRTDataset>',
    )


def isce(path, *bands, binary=None, more=""):
    """Write an image with its .xml and .vrt. A virtual one points at another ``binary``."""
    bands = bands or (igram(path.name),)
    shape, kind = bands[0].shape, bands[0].dtype.kind
    size = properties(length=shape[0], width=shape[1], number_bands=len(bands), scheme="BIL")
    size += properties(data_type={"c": "CFLOAT", "f": "FLOAT", "i": "BYTE"}[kind], byte_order="l")
    put(path.with_name(f"{path.name}.xml"), f"<imageFile>{size}</imageFile>")
    stored = {"c": "CFloat32", "f": "Float32", "i": "Byte"}[kind]
    raw_vrt(path.with_name(f"{path.name}.vrt"), binary or path.name, shape, stored, more)
    put(path.parent / (binary or path.name), np.stack(bands, 1))
    return path


def grd(path, values, steps=(1, 1), corner=(0, 0), dims=("y", "x")):
    path.parent.mkdir(parents=True, exist_ok=True)
    places = zip(dims, corner, steps, values.shape, strict=True)
    axes = {dim: start + step * (np.arange(side) + 0.5) for dim, start, step, side in places}
    xr.Dataset({"z": (dims, values)}, axes).to_netcdf(path, engine="scipy")
    return path


def geotiff(path, *bands, names=(), transform=MAP, crs="EPSG:32611", **tags):
    path.parent.mkdir(parents=True, exist_ok=True)
    size = *bands[0].shape[::-1], len(bands)
    with rasterio.open(path, "w", "GTiff", *size, crs, transform, bands[0].dtype) as file:
        file.write(np.stack(bands))
        file.update_tags(**tags)
        if names:
            file.descriptions = names
    return path


def hdf5(path, datasets, root=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[root + name] = values
    return path


def dimap(path, bands, operators=(), rows=(), **abstract):
    """Write a BEAM-DIMAP product. ``rows`` are a reference, a secondary and their baseline."""
    for name, values in bands.items():
        image = put(path.with_suffix(".data") / f"{name}.img", values.astype(">f4"))
        size = f"lines = {values.shape[0]}\nsamples = {values.shape[1]}\n"
        put(image.with_suffix(".hdr"), f"ENVI\n{size}data type = 4\nbyte order = 1\n")
    clutter(path.with_suffix(".data"), "tie_point_grids/latitude.img vector_data/pins.csv")

    def element(name, inner):
        return f'<MDElem name="{name}">{inner}</MDElem>'

    def attribute(name, value):
        return f'<MDATTR name="{name}">{value}</MDATTR>'

    table = "".join(
        element(f"Ref_{a}", element(f"Secondary_{b}", attribute("Perp Baseline", metres)))
        for a, b, metres in rows
    )
    text = "".join(attribute(*item) for item in abstract.items()) + element("Baselines", table)
    graph = "".join(element("node", attribute("operator", name)) for name in operators)
    text = element("Abstracted_Metadata", text) + element("Processing_Graph", graph)
    return put(path, f"<Dimap_Document>{text}</Dimap_Document>")


def gamma(path, values=None):
    values = igram(path.name) if values is None else values
    return put(path, values.astype(values.dtype.newbyteorder(">")))


def gamma_off(path, shape=SHAPE):
    keys = "azimuth_lines", "width", "azimuth_looks", "range_looks"
    values = zip(keys, (*shape, 2, 10), strict=True)
    return put(path, "".join(f"interferogram_{key}: {value}\n" for key, value in values))


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def assert_stack(stack, keys, labels=PAIRS, bperp=None, **attrs):
    """Check for the phase of these keys, and for their coherence if baselines are expected."""
    assert stack.label.values.tolist() == list(labels)
    assert_allclose(np.angle(stack.igram.values), np.angle([igram(key) for key in keys]), atol=1e-5)
    if bperp is not None:
        assert_allclose(stack.bperp, bperp)
        assert_allclose(stack.coherence, [coherence(key) for key in keys], rtol=1e-6)
        for k, end in enumerate(("reference_date", "secondary_date")):
            days = [label.split("_")[k] for label in labels]
            assert_allclose(
                stack[end].dt.strftime("%Y%m%d%H%M").astype(int) / 1e4, np.int64(days), 0
            )
    for name, value in attrs.items():
        assert_allclose(stack.attrs[name], value, rtol=1e-5)
