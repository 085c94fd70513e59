"""What is chosen in a folder and in a file of several bands, and what is said of the rest."""

import cProfile
import pstats

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from work_folders import (
    DAYS,
    PAIRS,
    SHAPE,
    assert_stack,
    coherence,
    dimap,
    gamma,
    gamma_off,
    geotiff,
    hdf5,
    igram,
    isce,
    put,
    raw_vrt,
    warnings_in,
)

from scenefilt import InputError, open_stack

# rioxarray still multiplies transforms in the way that affine 3 discourages.
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")

A, B = PAIRS
SNAP_DAYS = "01Jan2020_13Jan2020"


def phase(key):
    return np.angle(igram(key))


@pytest.mark.parametrize(
    ("chosen", "others"),
    [
        ("{}.tif", "filt_{}.tif {}_filtered.tif filt_{}.cor.tif"),
        ("ifg_{}.tif", "coh_{}.tif {}_unw_phase.tif {}.amp1.tif dem.tif"),
        ("los_angeles_{}_VV_phase.tif", "los_angeles_{}_VH_phase.tif {}_los.tif"),
        ("{}.phase.tif", "{}.geo.phase.tif {}.tif"),
        (
            "{}.geo.diff_unfiltered_pha.tif",
            "{}.geo.diff_pha.tif filt_{}.geo.diff_unfiltered_pha.tif",
        ),
        ("S1_{}_INT80_wrapped_phase.tif", "filt_S1_{}_INT80_wrapped_phase.tif"),
    ],
)
def test_versions_and_layers_of_a_pair_are_not_pairs(folder, chosen, others):
    for pair in PAIRS:
        geotiff(folder / chosen.format(pair), phase(pair))
        for name in others.split():
            geotiff(folder / name.format(pair), coherence(name))
    assert_stack(open_stack(folder), PAIRS)


def test_files_without_dates_are_told_apart_by_name(folder):
    for name in ("north", "south.v1", "south.v2", "filt_north", "north_coherence"):
        np.save(folder / f"{name}.npy", igram(name))
    geotiff(folder / "filt_north.tif", igram("ours"))
    assert_stack(
        open_stack(folder), ["north", "south.v1", "south.v2"], ["north", "south_1", "south_2"]
    )


def test_what_lies_beside_the_pairs_does_not_stop_them(folder, caplog):
    geotiff(folder / f"tiff/{A}_phase.tif", phase("a"))
    for name, values in {f"tiff/{A}.int": igram("b"), f"raw/{A}.int": igram("a")}.items():
        put(folder / name, values)
    put(folder / f"raw/{A}.pha", phase("b"))
    hdf5(folder / f"one/{A}_phase_and_coh.h5", {"phase": phase("a")})
    dimap(folder / "snap/a_ifg.dim", {f"Phase_ifg_{SNAP_DAYS}": phase("a")})
    put(folder / "snap/a_split.dim", "<Dimap_Document/>")
    for name in ("tiff", "raw", "one", "snap"):
        assert_stack(open_stack(folder / name, width=12 if name == "raw" else None), "a", [A])
    assert ["a_split.data" in text for text in warnings_in(caplog)] == [True]


def test_snaps_geotiffs_are_told_apart_by_their_bands(folder, caplog):
    scene = "S1A_IW_SLC__1SDV_20200101T060119_20200101T060146_030607_0381C5_57CF_Orb_Stack_ifg"
    for name, days in {
        "TC": SNAP_DAYS,
        "flt_TC": SNAP_DAYS,
        "b_flt": "13Jan2020_25Jan2020",
    }.items():
        names = [f"{kind}_VV_{days}" for kind in ("Phase_ifg", "coh")]
        geotiff(folder / f"{scene}_{name}.tif", phase(name), coherence(name), names=names)
    assert_stack(open_stack(folder), ["TC", "b_flt"])
    assert "1 of 2 pairs were filtered already" in caplog.text


def test_two_readings_are_refused_with_the_choices(folder, caplog):
    for run in ("first", "second"):
        isce(folder / run / A / "fine.int", igram(run))
    with pytest.raises(InputError, match=rf"2 files for {A}.*first.{A}.*second.{A}"):
        open_stack(folder)
    assert open_stack(f"{folder}/*/*/fine.int").sizes["pair"] == 2
    assert "same dates" in caplog.text
    (folder / "second" / A / "fine.int").unlink()
    (folder / "second" / A / "fine.int").symlink_to(folder / "first" / A / "fine.int")
    assert_stack(open_stack(folder), ["first"], [A])

    gamma(folder / "gamma" / f"{A}.diff")
    gamma_off(folder / "gamma" / f"{A}.off")
    with pytest.raises(InputError, match=r"equally likely.*gamma"):
        open_stack(folder)
    assert_stack(open_stack(folder, format="gamma"), [f"{A}.diff"], [A])


def test_bursts_with_other_dates_are_other_areas(folder):
    for burst, pair in zip((136231, 136232), PAIRS, strict=True):
        geotiff(folder / f"S1_{burst}_IW2_{pair}_VV_INT80_12E3_wrapped_phase.tif", phase(pair))
    with pytest.raises(InputError, match=r"several areas.*136231_IW2.*136232_IW2"):
        open_stack(folder)


def test_no_pair_goes_missing_or_differs_in_silence(folder, caplog):
    for name in (f"{A}.diff", f"{A}.int", f"{B}.int", "test.diff"):
        gamma(folder / name)
    gamma(folder / "20200101_20200125.unw", coherence(""))
    gamma_off(folder / "all.off")
    assert_stack(open_stack(folder), [f"{A}.diff", f"{B}.int"])
    undated, mixed, missing = warnings_in(caplog)
    assert undated.endswith("without dates, unlike the others: test.diff")
    assert f"how far they were processed, as {A}.diff, {B}.int do" in mixed
    assert missing.endswith("20200101_20200125.unw")


def test_slcs_stay_slcs_beside_their_filtered_pairs_and_other_images(folder, caplog):
    for day in DAYS[:2]:
        isce(folder / f"{day}.slc")
    geotiff(folder / f"filt_{A}.tif", igram("ours"))
    geotiff(folder / f"out/{A}.int.tif", igram("ours"), TIFFTAG_SOFTWARE="scenefilt 1")
    geotiff(folder / "srtm.tif", coherence(""))
    expected = igram(f"{DAYS[0]}.slc") * igram(f"{DAYS[1]}.slc").conj()
    assert_allclose(open_stack(folder).igram, [expected], rtol=1e-6)
    assert not warnings_in(caplog)


def test_slcs_that_were_not_coregistered_get_a_warning(folder, caplog):
    for day in DAYS[:2]:
        dimap(
            folder / f"{day}_split.dim", {f"{part}_IW1_VV": coherence(day + part) for part in "iq"}
        )
    open_stack(folder)
    assert "radar grids of their own" in caplog.text


def test_a_binary_is_read_by_its_vrt(folder):
    for pair in PAIRS:
        for name, values, kind in [("int", igram, "CFloat32"), ("cor", coherence, "Float32")]:
            path = put(folder / f"{pair}.{name}", values(pair))
            raw_vrt(folder / f"{path.name}.vrt", path.name, SHAPE, kind)
    assert_stack(stack := open_stack(folder), PAIRS)
    assert_array_equal(stack.coherence, [coherence(pair) for pair in PAIRS])


BANDS = {
    "parts": {"i_ifg_VV": igram("a").real, "q_ifg_VV": igram("a").imag, "coh_VV": coherence("a")},
    "phase": {
        "Intensity_VV": abs(igram("a")),
        "coh_VV": coherence("a"),
        "Phase_ifg_VV": phase("a"),
    },
    "two polarisations": {
        **{"Phase_ifg_VH": phase("b"), "coh_VH": coherence("b"), "Unw_Phase_VV": 9 * phase("a")},
        **{"Phase_ifg_VV": phase("a"), "coh_VV": coherence("a")},
    },
}


@pytest.mark.parametrize("container", ["tif", "nc"])
@pytest.mark.parametrize("kind", BANDS)
def test_bands_have_roles_by_their_names(folder, kind, container):
    bands = {f"{name}_{SNAP_DAYS}": values for name, values in BANDS[kind].items()}
    path = folder / f"a.{container}"
    if container == "tif":
        geotiff(path, *bands.values(), names=list(bands))
    else:
        xr.Dataset({k: (("y", "x"), v) for k, v in bands.items()}).to_netcdf(path, engine="scipy")
    assert_stack(stack := open_stack(path), "a", [A])
    assert_array_equal(stack.coherence, [coherence("a")])


def test_bands_without_names_have_roles_by_their_values(folder, caplog):
    layers = coherence("a"), abs(igram("a")), phase("a")
    stack = open_stack(geotiff(folder / f"{A}.tif", *layers))
    assert_stack(stack, "a", [A])
    assert_array_equal(stack.coherence, [coherence("a")])
    assert "band 3 is taken for the phase and band 1 for the coherence" in caplog.text
    with pytest.raises(InputError, match=r"1: coherence, 2: other, 3: phase, 4: coh.*with layer"):
        open_stack(geotiff(folder / "six.tif", *layers, *layers))
    assert_stack(open_stack(folder / "six.tif", layer="6"), "a", ["six_6"])
    for names in ((), ["phase"] * 4):
        path = geotiff(folder / "four.tif", *map(phase, "abcd"), names=names)
        assert_allclose(np.angle(open_stack(path).igram), [*map(phase, "abcd")], atol=1e-6)
    pair = open_stack(geotiff(folder / "complex.tif", igram("a"), coherence("a").astype("c8")))
    assert_array_equal(pair.coherence, [coherence("a")])


def test_a_few_wild_coherence_values_are_clipped(folder):
    values = coherence("a")
    values[4, 2:4] = 1.3, 40
    path = hdf5(folder / "a.h5", {"phase": phase("a"), "correlation": values})
    assert_array_equal(open_stack(path).coherence[0], values.clip(0, 1))


def flat_gamma_pair(folder, pair):
    gamma(folder / f"{pair}.diff", igram("a"))
    gamma(folder / f"{pair}.smooth.cc", coherence("a"))
    gamma_off(folder / f"{pair}.off")
    put(folder / f"{pair[9:]}.mli.par", "azimuth_lines: 8\nrange_samples: 12\n")
    put(folder / f"{pair}.base_perp", "0 0 0 0 0 0 0 5.0 0\n")


def tops_pair(folder, pair):
    for name in ("merged/interferograms/{}/fine.int", "interferograms/{}/IW1/fine_01.int"):
        isce(folder / name.format(pair), igram("a"))
    put(folder / f"baselines/{pair}/{pair}.txt", "Bperp (average): 5\n")


@pytest.mark.parametrize("add_pair", [flat_gamma_pair, tops_pair])
def test_each_further_pair_costs_the_same(folder, add_pair):
    calls = []
    for batch in np.arange("2020-01-02", 24, dtype="M8[D]").reshape(4, 6):
        for day in batch:
            add_pair(folder, f"20200101_{day}".replace("-", ""))
        with cProfile.Profile() as profile:
            stack = open_stack(folder)
        ours = {k: v for k, v in pstats.Stats(profile).stats.items() if "scenefilt" in k[0]}
        calls.append(sum(sum(counts[:1]) for counts in ours.values()))
    assert_array_equal(stack.bperp, [5] * 24)
    assert calls[3] - calls[2] == calls[2] - calls[1]
