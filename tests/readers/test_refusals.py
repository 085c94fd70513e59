"""What would be misread is refused at once, in one line that names the file."""

import h5py
import numpy as np
import pytest
import zarr

from scenefilt import InputError, open_stack
from scenefilt.readers.sidecars import text

VRT = (
    '<VRTDataset rasterXSize="40" rasterYSize="24">'
    '<VRTRasterBand band="1" {}</VRTRasterBand></VRTDataset>'
)


def refused(pattern, source, **options):
    with pytest.raises(InputError, match=pattern) as caught:
        open_stack(source, **options)
    assert "\n" not in str(caught.value)


def test_sizes(put, igram):
    path = put("a.int", igram)
    refused(r"a\.int has no header and no sidecar", path)
    refused(r"a\.int holds 7680 bytes.*widths that fit: 30, 32, 40, 48, 60", path, width=41)
    put("a.int.rsc", "WIDTH 40\nFILE_LENGTH 24\n")
    refused(r"a\.int has width 40 by its sidecar, not 20", path, width=20)
    assert open_stack(path, width=20, dtype="complex64").igram.shape == (1, 48, 20)
    put("a.int.rsc", "WIDTH 40\nFILE_LENGTH 9000000000000\n")
    refused(r"a\.int holds 7680 bytes, but a\.int\.rsc says", path)
    put("a.int.rsc", "WIDTH 40\n")
    refused(r"a\.int\.rsc has no", path)
    put("g/b.slc.par", "range_samples: 800\nazimuth_lines: 96\n")
    refused(
        r"b\.diff holds 7680 bytes, but b\.slc\.par says 96 rows", put("g/b.diff", igram, ">c8")
    )
    refused(r"empty\.int is empty", put("empty.int", b""), width=4)


def test_files_cut_short(folder, put, tiff, igram):
    np.save(folder / "a.npy", igram)
    for path in (folder / "a.npy", tiff("a.tif", igram)):
        refused(
            rf"{path.name} holds \d+ bytes, but its header", put(path.name, path.read_bytes()[:-64])
        )
    put("a.bin", igram[:20])
    band = 'dataType="CFloat32" subClass="VRTRawRasterBand"><SourceFilename relativeToVRT="1">'
    refused(r"a\.bin .* cut short", put("a.vrt", VRT.format(band + "a.bin</SourceFilename>")))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("right", "wrong"), [(">c8", "<c8"), ("<c8", ">c8")])
def test_byte_order(put, igram, scale, right, wrong):
    for values in (igram, np.round(igram)):
        path = put("a.int", values * scale, right)
        refused(rf"a\.int .*byte order.*'{right}'", path, width=40, dtype=wrong)
        open_stack(path, width=40, dtype=right)


@pytest.mark.parametrize(
    "start", [b'\x93NUMPY\1\0\x08\0{"a":(( ', b"MATLAB 5.0", b"\x89HDF", b"CDF\1", b"II*\0"]
)
def test_damaged_headers(put, start):
    refused("damaged", put("damaged", start + b"9" * 200))


def test_wrong_types(put, igram):
    shorts = put("a.slc", igram.view("f4"), ">i2")
    refused(r"byte order.*'>cint16'", shorts, width=40, dtype="cint16")
    refused(r"looks like phase in radians", put("a.pha", np.angle(igram)), width=40)
    refused(r"absurd values as complex64", put("a.c16", igram.astype("c16") * np.pi), width=40)


def test_what_is_not_wrapped_phase(folder, tiff, igram):
    refused(r"d\.tif .*look like degrees", tiff("d.tif", np.angle(igram, deg=True)))
    ramp = np.linspace(-20, 20, igram.size, dtype="f4").reshape(igram.shape)
    refused(r"r\.tif .*look like unwrapped phase", tiff("r.tif", ramp))
    refused(r"a\.unw\.tif is unwrapped phase", tiff("a.unw.tif", ramp / 20))
    refused(r"i\.tif holds int16", tiff("i.tif", ramp.astype("i2")))
    refused(r"r\.tif .*not coherence", tiff("a.tif", igram), coherence=folder / "r.tif")
    open_stack(tiff("positive.tif", np.angle(igram) % (2 * np.pi))).compute()
    # The probe misses one wild pixel; reading does not.
    phase = np.angle(igram)
    phase[0, 0] = 50
    stack = open_stack(tiff("w.tif", phase))
    with pytest.raises(InputError, match=r"w\.tif holds 50"):
        stack.compute()


def test_stacks_that_do_not_fit(folder, put, tiff, igram, coherence):
    refused(r"b\.int has shape 23 x 40", [put("a.int", igram), put("b.int", igram[1:])], width=40)
    refused(r"c\.cor holds", folder / "a.int", width=40, coherence=put("c.cor", coherence[1:]))
    first = tiff("a.tif", igram)
    for grid in ({"step": 20}, {"corner": (500_010, 4_000_000)}, {"crs": "EPSG:32612"}):
        refused(r"b\.tif .* different grids", [first, tiff("b.tif", igram, **grid)])
    refused("share no area", [first, tiff("b.tif", igram, (560_000, 4_000_000))])
    refused("only one of .* is geocoded", [first, tiff("b.tif", igram, None)])
    refused(r"no file matches .*\*\.none", f"{folder}/*.none")


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"width": 0}, "width is 0"),
        ({"dtype": "object"}, "dtype 'object'"),
        ({"format": "jpeg"}, "format 'jpeg' is unknown"),
        ({"layer": "VV"}, "has no layers"),
        ({"looks": (2, 0)}, "looks is"),
        ({"looks": 500}, "exceed"),
        ({"chunks": -3}, "chunks is"),
        ({"bperp": [1]}, "1 values for 2 pairs"),
        ({"pairs": "nearest"}, "not two dates or positions"),
        ({"pairs": [(0, 5)]}, "no SLC is 5"),
    ],
)
def test_options(put, igram, options, pattern):
    refused(pattern, [put("a.int", igram), put("b.int", igram)], **{"width": 40, **options})


def test_nothing_is_run_or_expanded(folder, put, igram):
    np.save(folder / "a.npy", np.array([[print]]))
    refused(r"a\.npy holds object", folder / "a.npy")
    put("a.int.xml", '<!DOCTYPE x [<!ENTITY a "40">]><imageFile>&a;</imageFile>')
    refused(r"a\.int\.xml declares XML entities", put("a.int", igram))
    put("a.int.xml", b" " * (text.TEXT_LIMIT + 1))
    refused(r"a\.int\.xml is over 8 MB", folder / "a.int")
    band = 'subClass="VRTDerivedRasterBand"><PixelFunctionLanguage>Python</PixelFunctionLanguage>'
    refused(r"a\.vrt holds Python code", put("a.vrt", VRT.format(band)))


@pytest.mark.parametrize(
    ("shape", "limit"),
    [((1, 10**9, 10**9), "a side"), ((1, 10**6, 10**6), "in an image"), ((10**7, 9, 9), "images")],
)
def test_absurd_sizes(folder, put, shape, limit):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("z", shape, "c8", chunks=(1, 9, 9))
    with h5py.File(folder / "ifgramStack.h5", "w") as file:
        file.create_dataset("wrapPhase", shape, "f4", chunks=(1, 9, 9))
        file.create_dataset("date", (shape[0], 2), "S8", chunks=True)
    zarr.create_array(folder / "a.zarr", shape=shape, dtype="c8", chunks=(1, 9, 9))
    size = VRT.replace("40", str(shape[2])).replace("24", str(shape[1]))
    put("a.vrt", size.format('dataType="CFloat32">'))
    for name in ("a.h5", "ifgramStack.h5", "a.zarr", *["a.vrt"] * (shape[0] == 1)):
        refused(f"{name} has shape .* over the limit of .*{limit}", folder / name)


def test_map_info_with_decimal_commas(put, igram):
    header = "ENVI\nsamples = 40\nlines = 24\ndata type = 6\nMap_Info = {{Geographic Lat/Lon, {}}}"
    put("a.hdr", header.format("1, 1, 150,5, -34, 0,5, 0,5, WGS-84"))
    refused(r"a\.hdr: map info has 9 numbers", put("a.int", igram))
