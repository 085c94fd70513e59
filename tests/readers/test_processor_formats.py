"""Small products in each producer's own layout, with sidecars saved in every untidy way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scenefilt import InputError, open_stack
from scenefilt.readers.description import describe

# rioxarray still multiplies transforms in the way that affine 3 discourages.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")

SAVERS = {
    "plain": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1 and blank lines": lambda text: text.replace("\n", "  \n\n").encode("latin-1"),
    "pasted": lambda text: text.replace("= ", "=\xa0").replace(": ", ":\xa0").encode(),
    "upper case": lambda text: text.upper().encode(),
}
PAIR = "20200101_20200113"


@pytest.fixture(params=SAVERS)
def sidecar(request, put):
    return lambda name, text: put(name, SAVERS[request.param](text))


def check(source, format, igram, coherence=None, label=PAIR, bperp=None, **options):
    stack = open_stack(source, **options)
    assert describe(source, **options)["format"] == format
    expected = igram if igram.dtype.kind == "c" else np.exp(1j * igram)
    assert_allclose(stack.igram[0], expected, rtol=1e-6)
    if coherence is not None:
        assert_allclose(stack.coherence[0], coherence, rtol=1e-6)
    assert stack.label[0] == label
    if bperp is not None:
        assert_allclose(stack.bperp, bperp)
    return stack


def corner(stack):
    return stack.rio.crs.to_epsg(), *np.round(stack.rio.transform().to_gdal(), 9)[[0, 3, 1, 5]]


def isce_xml(kind, bands=1, x=(0, 1), y=(0, 1)):
    def listed(**values):
        return "".join(
            f'<property name="{k}">\n<value>{v}</value></property>\n' for k, v in values.items()
        )

    return (
        "<imageFile>\n"
        + listed(width=40, length=24, data_type=kind, number_bands=bands, scheme="BIL")
        + listed(byte_order="l", description="Zürich")
        + f'<component name="coordinate1">{listed(startingvalue=x[0], delta=x[1])}</component>'
        + f'<component name="coordinate2">{listed(startingvalue=y[0], delta=y[1])}</component>'
        + "</imageFile>\n"
    )


def test_tops_stack(folder, put, sidecar, igram, coherence):
    for pair in (PAIR, "20200113_20200125"):
        home = f"merged/interferograms/{pair}/"
        for name, values in (("fine.int", igram), ("filt_fine.int", 2 * igram)):
            put(home + name, values)
            sidecar(f"{home}{name}.xml", isce_xml("CFLOAT"))
        put(home + "fine.cor", np.stack([abs(igram), coherence], 1))
        sidecar(home + "fine.cor.xml", isce_xml("FLOAT", 2))
        put(f"interferograms/{pair}/IW1/fine_01.int", igram[:5])
    put("merged/baselines/20200113/20200113", b"grid")
    for date, (a, b) in {"20200113": (10, 12), "20200125": (-30, -32)}.items():
        text = "".join(f"swath: IW\nBperp (average): {m}\nBpar (average): 5\n" for m in (a, b))
        sidecar(f"baselines/20200101_{date}/20200101_{date}.txt", text)
    assert "spatial_ref" not in check(folder, "isce2", igram, coherence, bperp=[11, -42]).coords
    check(folder, "isce2", 2 * igram, layer="filt_fine.int")
    assert "filtered already" in describe(folder, layer="filt_fine.int")["notes"]
    (folder / home / "fine.int.xml").unlink()
    with pytest.raises(InputError, match=r"20200125.fine.int has no header and no sidecar"):
        open_stack(folder)


def test_stripmap_stack_and_geocoded_tops_app(folder, put, igram, coherence):
    put(f"s/Igrams/{PAIR}/{PAIR}.int", igram)
    put(f"s/Igrams/{PAIR}/{PAIR}.int.xml", isce_xml("CFLOAT"))
    put(f"s/Igrams/{PAIR}/filt_{PAIR}.cor", coherence)
    put(f"s/Igrams/{PAIR}/filt_{PAIR}.cor.xml", isce_xml("FLOAT"))
    put(f"s/baselines/{PAIR}.txt", "PERP_BASELINE_BOTTOM 100.0\nPERP_BASELINE_TOP 110.0\n")
    check(folder / "s", "isce2", igram, coherence, bperp=[105])
    put("t/merged/topophase.flat.geo", igram)
    xml = put("t/merged/topophase.flat.geo.xml", isce_xml("CFLOAT", 1, (8, 0.01), (47, -0.02)))
    for source in (folder / "t", xml):
        assert corner(check(source, "isce2", igram, label="topophase")) == (
            4326,
            8,
            47,
            0.01,
            -0.02,
        )


def test_roipac(folder, put, sidecar, igram, coherence):
    put("GEO_990619-000828.INT", igram)
    put("GEO_990619-000828.COR", np.stack([abs(igram), coherence], 1))
    text = "WIDTH 40\nFILE_LENGTH\t24\nX_FIRST 150.9\nY_FIRST -34.1\nX_STEP 0.001\nY_STEP -1e-3\n"
    sidecar("GEO_990619-000828.INT.RSC", text + "DATE12 990619-000828\nSITE Zürich\n")
    sidecar("990619_000828_baseline.rsc", "P_BASELINE_TOP_HDR 20\nP_BASELINE_BOTTOM_HDR 30\n")
    stack = check(folder, "roipac", igram, coherence, "19990619_20000828", [25])
    assert corner(stack) == (4326, 150.9, -34.1, 0.001, -0.001)


def test_mintpys_rsc_beside_gamma_data(put, igram):
    put(f"{PAIR}.diff.rsc", "WIDTH 40\nLENGTH 24\nBYTE_ORDER big-endian\n")
    check(put(f"{PAIR}.diff", igram, ">c8"), "roipac", igram)


def test_gamma(folder, put, sidecar, igram, coherence):
    put(f"{PAIR}.diff", igram, ">c8")
    put(f"{PAIR}.adf.diff", 2 * igram, ">c8")
    put(f"{PAIR}.cc", coherence, ">f4")
    sidecar("20200101.slc.par", "Gamma\ntitle: Zürich\nrange_samples: 800\nazimuth_lines: 96\n")
    sidecar(f"{PAIR}.off", "interferogram_azimuth_lines: 24\ninterferogram_width:  40\n")
    rows = "".join(f"{k} 0 0.1 2.0 3.0 30.0 1.0 {b} 5.0\n" for k, b in enumerate((-70, -72)))
    sidecar(f"{PAIR}.base_perp", "line range B_t B_c B_n look bpara bperp blen\n----\n" + rows)
    assert "x" not in check(folder, "gamma", igram, coherence, bperp=[-71]).coords
    sidecar(
        "utm.dem_par",
        "DEM_projection: UTM\nwidth: 40\nnlines: 24\ncorner_north: 6000000.0 m\n"
        "corner_east: 300000.0 m\npost_north: -20.0 m\npost_east: 20.0 m\n"
        "projection_zone: 19\nfalse_northing: 10000000.000 m\n",
    )
    assert corner(open_stack(folder)) == (32719, 299_990, 6_000_010, 20, -20)


def test_gamma_scomplex_slcs(folder, put, sidecar, igram):
    slcs = 2 * np.round(igram) + 1, 2 * np.round(igram[::-1]) + 1
    for name, day, slc in zip("ba", (1, 13), slcs, strict=True):
        put(f"{name}.rslc", slc.view(np.float32), ">i2")
        text = "range_samples: 40\nazimuth_lines: 24\nimage_format: SCOMPLEX\n"
        sidecar(f"{name}.rslc.par", f"date: 2020 1 {day} 8 28 59.69\n{text}")
    check(folder, "gamma", slcs[0] * slcs[1].conj())


def envi_header(code, more=""):
    return (
        "ENVI\ndescription = {Zürich,\n lines = 7}\nsamples = 40\nlines = 24\n"
        f"data type = {code}\nbyte order = 1\n{more}"
    )


@pytest.mark.parametrize(("scheme", "axis"), [("bsq", 0), ("bil", 1), ("bip", 2)])
def test_envi(put, sidecar, igram, scheme, axis):
    values = np.stack([abs(igram), np.angle(igram)], axis).astype(">f4")
    more = f"bands = 2\ninterleave = {scheme}\nheader offset = 3\nband names = {{amp,\n phase}}\n"
    more += "map info = {UTM, 1.5, 1.5, 400010, 5000000, 20, 20, 33, North, WGS\xa084}\n"
    sidecar(f"{PAIR}.hdr", envi_header(4, more))
    stack = check(put(f"{PAIR}.img", b"abc" + values.tobytes()), "envi", np.angle(igram))
    assert corner(stack) == (32633, 400_000, 5_000_010, 20, -20)


def test_beam_dimap(folder, put, igram, coherence):
    igram[3, 4] = 3j
    dates = "IW2_VV_13Jan2020_01Jan2020"
    for name, values in {"i_ifg": igram.real, "q_ifg": igram.imag, "coh": coherence}.items():
        put(f"a_ifg.data/{name}_{dates}.img", values, ">f4")
        put(f"a_ifg.data/{name}_{dates}.hdr", envi_header(4, "data ignore value = 0.0\n"))
    dim = put(
        "a_ifg.dim",
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<Dimap_Document><Raster_Dimensions>'
        "<NCOLS>40</NCOLS><NROWS>24</NROWS></Raster_Dimensions><MDElem name='Baselines'>"
        "<MDElem name='Ref_13Jan2020'><MDElem name='Secondary_01Jan2020'>"
        "<MDATTR name='Perp Baseline'>-8.5</MDATTR></MDElem></MDElem></MDElem></Dimap_Document>",
    )
    for source in (folder, dim, folder / "a_ifg.data", folder / f"a_ifg.data/i_ifg_{dates}.img"):
        check(source, "snap", igram, coherence, "20200113_20200101", [-8.5])


def test_uavsar_slant_range(folder, put, sidecar, igram, coherence):
    name = "SanAnd_26501_09083-010_10028-000_0174d_s01_L090HH_01"
    put(f"{name}.int", igram)
    put(f"{name}.cor", coherence)
    sidecar(
        f"{name}.ann",
        "; Zürich = 1\nslt.set_rows (pixels) = 24 ; lines\nslt.set_cols = 40\n"
        "Start Time of Acquisition for Pass 1 (&) = 1-Jan-2020 02:13:16 UTC\n"
        "Start Time of Acquisition for Pass 2 (&) = 13-Jan-2020 16:47:20 UTC\n",
    )
    check(folder, "uavsar", igram, coherence)


def test_doris(folder, put, sidecar, igram, coherence):
    def step(name, file, kind):
        put(f"{PAIR}/{file}", {"cint.raw": 2 * igram, "coherence.raw": coherence}.get(file, igram))
        return (
            f"*_Start_{name}:\nData_output_file: {file}\nData_output_format: {kind}\n"
            "Number of lines (multilooked): 24\nNumber of pixels (multilooked): 40\n"
        )

    text = "*_Start_coarse_orbits:\nBperp      [m]: -60.2 // Perpendicular baseline\n"
    text += step("interfero", "cint.raw", "complex_real4")
    text += step("subtr_refdem", "cint_srd.raw", "complex_real4")
    sidecar(f"{PAIR}/ifgs.res", text + step("coherence", "coherence.raw", "real4"))
    check(folder, "doris", igram, coherence, bperp=[-60.2])


def test_hyp3_is_cut_to_the_common_area(folder, tiff, sidecar, igram, coherence, caplog):
    phase = np.angle(igram)
    phase[5, 5] = phase[6, 6] = coherence[6, 6] = 0
    names = ["S1AA_20200101T015047_20200113T015048_VVP012_INT80_G_ueF_48FE"]
    names += ["S1_136231_IW2_20200113_20200125_VV_INT80_12E3"]
    for name, start in zip(names, [(500_000, 4_000_000), (500_090, 3_999_940)], strict=True):
        tiff(f"{name}/{name}_wrapped_phase.tif", phase, start, nodata=0)
        tiff(f"{name}/{name}_corr.tif", coherence, start, nodata=0)
        tiff(f"{name}/{name}_lv_theta.tif", coherence, start)
        sidecar(f"{name}/{name}.txt", "Baseline: -58.3\nPhase filter parameter: 0.6\n")
    phase[6, 6] = coherence[6, 6] = np.nan
    stack = check(folder, "hyp3", phase[2:, 3:], coherence[2:, 3:], bperp=[-58.3] * 2)
    assert_array_equal(stack.coherence[1], coherence[:-2, :-3])
    assert corner(stack) == (32611, 500_090, 3_999_940, 30, -30)
    assert "common area of 22 x 37" in caplog.text
    assert "filtered already" in caplog.text
    for path in folder.glob("*/*_wrapped_phase.tif"):
        path.unlink()
    with pytest.raises(InputError, match="found no wrapped interferograms"):
        open_stack(folder)


def test_licsar(folder, tiff, sidecar, igram, coherence):
    phase, levels, other = np.angle(igram), (255 * coherence).astype(np.uint8), "20200113_20200125"
    grid = {"corner": (30, 40), "step": 0.001, "crs": "EPSG:4326"}
    tiff(f"interferograms/{PAIR}/{PAIR}.geo.diff_unfiltered_pha.tif", phase, **grid)
    tiff(f"interferograms/{PAIR}/{PAIR}.geo.diff_pha.tif", phase / 2, **grid)
    tiff(f"interferograms/{PAIR}/{PAIR}.geo.cc.tif", levels, **grid)
    tiff(f"interferograms/{other}/{other}.geo.diff_pha.tif", phase, **grid)
    sidecar("metadata/baselines", "20200113 20200101 -7 -12\n20200113 20200125 40.5 12\n")
    stack = check(folder, "licsar", phase, levels / 255, bperp=[7, 40.5])
    assert stack.coherence[1].isnull().all()
    assert "1 of 2 pairs were filtered already" in describe(folder)["notes"]


def test_dolphin(folder, tiff, igram, coherence):
    igram[0, :2] = 3j, 0
    tiff(f"interferograms/{PAIR}.int.tif", igram, nodata=0)
    tiff(f"interferograms/{PAIR}.int.cor.tif", coherence)
    tiff(f"unwrapped/{PAIR}.unw.tif", 50 * coherence)
    igram[0, 1] = np.nan
    check(folder, "dolphin", igram, coherence)
    check(f"{folder}/interferograms/*.tif", "dolphin", igram, coherence)
