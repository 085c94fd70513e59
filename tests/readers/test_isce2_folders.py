"""Whole work folders of ISCE2, as its scripts lay them out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from work_folders import (
    DAYS,
    PAIRS,
    assert_stack,
    clutter,
    coherence,
    hdf5,
    igram,
    isce,
    properties,
    put,
    warnings_in,
)

from scenefilt import InputError, open_stack
from scenefilt.readers.description import describe
from scenefilt.stack.origin import origins_of

FULL = 24, 108
REAL = coherence("any other layer")


def swath(path, day, wavelength=0.05546576):
    start = f"{day[:4]}-{day[4:6]}-{day[6:]} 06:01:19.250000"
    burst = properties(radarwavelength=wavelength, sensingstart=start)
    put(
        path,
        f'<productmanager_name><component name="burst1">{burst}</component></productmanager_name>',
    )


def tops_stack(root, pairs=PAIRS):
    """The run files of stackSentinel.py, with NESD coregistration, and then MintPy."""
    clutter(root, "run_files/run_01_unpack_topo_reference configs/config_reference SAFE_files.txt")
    clutter(root, "SLC/S1A_IW_SLC__1SDV_20200101T060119_20200101T060146_030607_0381C5_57CF.zip")
    clutter(root, "DEM/dem.tif misreg/azimuth/dates/20200113.txt stack/IW1.xml isce.log")
    for day, metres in zip(DAYS, (0, 40, -25), strict=True):
        homes = [f"secondarys/{day}", f"coreg_secondarys/{day}"] if metres else ["reference"]
        for home in homes:
            swath(root / home / "IW1.xml", day)
            for name in ("IW1/burst_01.slc", "IW2/burst_01.slc", "overlap/IW1/burst_top_01_02.slc"):
                isce(root / home / name)
        merged = root / f"merged/SLC/{day}/{day}.slc.full"
        isce(merged, igram(day, FULL), binary=f"../../../{homes[-1]}/IW1/burst_02.slc")
        isce(root / f"merged/baselines/{day}/{day}", REAL)
        lines = (f"swath: IW{k}\nBperp (average): {metres + 2 * k - 3}\n" for k in (1, 2))
        if metres:
            put(root / f"baselines/{DAYS[0]}_{day}/{DAYS[0]}_{day}.txt", "".join(lines))
    for name in ("hgt", "lat", "lon", "los", "shadowMask"):
        isce(root / f"merged/geom_reference/{name}.rdr", REAL)
    for pair in (*PAIRS, "20200101_20200125"):
        isce(root / f"coarse_interferograms/{pair}/overlap/IW1/int_top_01_02.int")
        for name in ("overlap_01.int", "combined.int"):
            isce(root / f"ESD/{pair}/IW1/{name}")
        isce(root / f"ESD/{pair}/IW1/combined.cor", REAL)
    for pair in pairs:
        home = root / "merged/interferograms" / pair
        for name in ("IW1/fine_01.int", "IW1/fine_02.int", "IW2/fine_01.int"):
            isce(root / "interferograms" / pair / name)
        burst = f"../../../interferograms/{pair}/IW2/fine_02.int"
        isce(home / "fine.int.full", igram("full", FULL), binary=burst)
        isce(home / "fine.int", igram(pair))
        isce(home / "fine.cor", abs(igram(pair)), coherence(pair))
        isce(home / "filt_fine.int")
        for name in ("filt_fine.cor", "filt_fine.unw", "filt_fine.unw.conncomp"):
            isce(home / name, REAL)
    stack = {"date": np.array([pair.split("_") for pair in PAIRS], "S"), "unwrapPhase": [REAL] * 2}
    hdf5(root / "mintpy/inputs/ifgramStack.h5", stack)
    hdf5(root / "mintpy/velocity.h5", {"velocity": REAL})
    return root


def test_tops_stack(folder, caplog):
    stack = open_stack(tops_stack(folder))
    assert_stack(stack, PAIRS, bperp=[40, -65], wavelength=0.05546576, looks=[3, 9])
    assert not warnings_in(caplog)
    (origin,) = origins_of(stack.isel(pair=[1]))
    home = folder / "merged/interferograms" / PAIRS[1]
    assert (origin.format, origin.path) == ("isce2", str(home / "fine.int"))
    assert origin.coherence == str(home / "fine.cor")

    facts = describe(folder)
    assert facts["chosen"].startswith(f"merged/interferograms/{PAIRS[0]}/fine.int and 1 more")
    reasons = dict(line.split(": ")[::-1] for line in facts["passed over"].splitlines())
    assert "filt_fine.int and 1 more" in reasons["filtered already"]
    assert reasons["burst overlaps, made for coregistration"].startswith("ESD/")
    assert reasons["MintPy's stack, with no wrapPhase"] == "mintpy/inputs/ifgramStack.h5"

    with pytest.raises(InputError, match=r"several areas.*IW1 \(.*IW2 \("):
        open_stack(folder / "interferograms")
    for path in home.iterdir():
        path.unlink()
    assert_stack(open_stack(folder), PAIRS[:1], PAIRS[:1])
    assert f"not merged as the others are: interferograms/{PAIRS[1]}" in caplog.text


def test_tops_stack_of_virtual_slcs(folder):
    stack = open_stack(tops_stack(folder, ()))
    slcs = [igram(day, FULL) for day in DAYS]
    assert_allclose(stack.igram, [slcs[0] * slcs[1].conj(), slcs[1] * slcs[2].conj()], rtol=1e-6)
    assert stack.label.values.tolist() == list(PAIRS)
    assert_allclose(stack.bperp, [40, -65])


@pytest.mark.parametrize("virtual", [False, True])
def test_tops_app(folder, caplog, virtual):
    """The steps of topsApp.py, with its ionosphere. At one look the merge is a VRT."""
    clutter(folder, "topsApp.xml isce.log PICKLE/preprocess demLat_N33_N35_Lon_W119_W117.dem.wgs84")
    tag = "IW-{0}_Bperp_at_midrange_for_first_common_burst"
    record = "".join(f"<{tag}>{{1}}</{tag}>".format(k, 70 + k) for k in (1, 3))
    put(folder / "topsProc.xml", f"<topsProc><baseline>{record}</baseline></topsProc>")
    for home, day in {"reference": DAYS[1], "secondary": DAYS[0], "fine_coreg": DAYS[1]}.items():
        swath(folder / home / "IW1.xml", day)
        isce(folder / home / "IW1/burst_01.slc")
    for name in (
        *("coarse_interferogram/overlaps/IW1/burst_top_01_02.int", "ESD/overlap_IW1_01.int"),
        *(
            "ESD/combined_IW1.int",
            "fine_interferogram/IW1/burst_01.int",
            "merged/reference.slc.full",
        ),
        *("ion/lower/merged/topophase.flat", "ion/upper/merged/topophase.flat"),
        *(
            "merged/filt_topophase.flat",
            "merged/topophase.flat.geo",
            "merged/filt_topophase.flat.geo",
        ),
    ):
        isce(folder / name)
    burst = "../fine_interferogram/IW1/burst_02.int" if virtual else None
    isce(folder / "merged/topophase.flat", igram("a"), binary=burst)
    isce(folder / "merged/topophase.cor", REAL, coherence("a"))
    for name in ("phsig.cor", "filt_topophase.unw", "los.rdr", "z.rdr"):
        isce(folder / "merged" / name, REAL)
    for source in (folder, folder / "merged", folder / "merged/topophase.flat.xml"):
        assert_stack(open_stack(source), "a", ["20200113_20200101"], [72], wavelength=0.05546576)
    assert not warnings_in(caplog)


def test_stripmap_stack(folder, caplog):
    """stackStripMap.py, with the sub-bands of its ionosphere workflow."""
    clutter(
        folder, "pairs.pdf run_files/run_08_igram refineSecondaryTiming/dates/20200113/misreg.dat"
    )
    for day, metres in zip(DAYS, (0, 300, 120), strict=True):
        for home in ("SLC/{}", "SLC/{}/LowBand", "coregSLC/Coarse/{}", "merged/SLC/{}"):
            isce(folder / home.format(day) / f"{day}.slc", igram(home.format(day), FULL))
        clutter(folder, f"merged/SLC/{day}/referenceShelve/data.dat offsets/{day}/range.off")
        if metres:
            text = f"PERP_BASELINE_BOTTOM {metres - 5}\nPERP_BASELINE_TOP {metres + 5}\n"
            put(folder / f"baselines/{DAYS[0]}_{day}.txt", text)
    for pair in PAIRS:
        for band in ("", "LowBand", "HighBand"):
            home = folder / "Igrams" / band / pair
            isce(home / f"{pair}.int", igram(band + pair))
            isce(home / f"{pair}.amp", REAL, REAL)
            isce(home / f"filt_{pair}.int")
            isce(home / f"filt_{pair}.cor", coherence(band + pair))
            isce(home / f"filt_{pair}_snaphu.unw", REAL, REAL)
    assert_stack(open_stack(folder), PAIRS, bperp=[300, -180], looks=[3, 9])
    assert_stack(open_stack(folder / "Igrams/LowBand"), [f"LowBand{pair}" for pair in PAIRS])
    slcs = [igram(f"merged/SLC/{day}", FULL) for day in DAYS]
    assert_allclose(open_stack(folder, pairs=1).igram[0], slcs[0] * slcs[1].conj(), rtol=1e-6)
    assert not warnings_in(caplog)


def alos2_pair(home, pair):
    """The file names of Alos2Proc.setFilename, in the folders of its steps."""
    for day in pair.split("-"):
        swath(home / f"{day}.track.xml", f"20{day}", 0.2424525)
        isce(home / f"f1_2800/s1/{day}.slc")
    fine, coarse = f"{pair}_2rlks_4alks", f"{pair}_8rlks_16alks"
    for name in (
        *(f"f1_2800/{part}/{fine}" for part in ("s1", "s2", "mosaic")),
        *(
            f"insar/{name}"
            for name in (fine, f"diff_{fine}", f"diff_{coarse}_ori", f"filt_{coarse}")
        ),
        *(f"ion/lower/insar/diff_{fine}", f"ion/ion_cal/diff_{pair}_80rlks_448alks"),
    ):
        isce(home / f"{name}.int")
    isce(home / f"insar/diff_{coarse}.int", igram(pair))
    isce(home / f"insar/{coarse}.cor", REAL, coherence(pair))
    for name in (f"{coarse}.phsig", f"{coarse}.wbd", f"filt_{coarse}.unw", f"{fine}_rg.off"):
        isce(home / "insar" / name, REAL)


def test_alos2_app(folder, caplog):
    alos2_pair(folder, "200101-200113")
    key = "perpendicular_baseline_at_{}_of_reference_track"
    entries = ((key.format(place), m) for place, m in {"upperleft": -90, "center": -101.5}.items())
    put(folder / "alos2Proc.xml", "".join(f"<{key}>{m}</{key}>" for key, m in entries))
    stack = open_stack(folder)
    assert_stack(stack, ["200101-200113"], PAIRS[:1], [-101.5], wavelength=0.2424525, looks=[16, 8])
    assert not warnings_in(caplog)


def test_alos_stack(folder, caplog):
    pairs = "200101-200113", "200113-200125"
    for pair in pairs:
        alos2_pair(folder / "pairs" / pair, pair)
    isce(folder / "pairs_ion/200101-200125/ion/ion_cal/diff_200101-200125_80rlks_448alks.int")
    put(
        folder / "baseline/baseline_center.txt",
        "  reference date   secondary date   parallel baseline [m]   perpendicular baseline [m]\n"
        f"{'=' * 91}\n   200113   200101   7.0   -30.5\n   200113   200125   1.0   12.0\n",
    )
    assert_stack(open_stack(folder), pairs, bperp=[30.5, 12])
    assert not warnings_in(caplog)


def test_our_own_filtered_files_change_nothing(folder):
    ours = '<Metadata><MDI key="TIFFTAG_SOFTWARE">scenefilt 1</MDI></Metadata>'
    for pair in PAIRS:
        isce(folder / f"Igrams/{pair}/{pair}.int", igram(pair))
        isce(folder / f"Igrams/{pair}/filt_{pair}.int", more=ours)
        isce(folder / f"Igrams/{pair}/filt_{pair}.cor", REAL, more=ours)
        isce(folder / f"clean/{pair}.int", igram("exported"), more=ours)
    assert_stack(stack := open_stack(folder), PAIRS)
    assert "coherence" not in stack
    assert "coherence" in open_stack(folder, layer="filt_*.int")


def test_a_faulty_baseline_costs_only_itself(folder, caplog):
    for day, swaths in {"13": (8, "nan", 10), "25": ("nan",), "28": ("1O",)}.items():
        pair = f"20200101_202001{day}"
        isce(folder / f"merged/interferograms/{pair}/fine.int")
        put(
            folder / f"baselines/{pair}/{pair}.txt",
            "".join(f"Bperp (average): {m}\n" for m in swaths),
        )
    assert_allclose(open_stack(folder).bperp, [9, np.nan, np.nan])
    assert "20200101_20200128.txt: '1O' is not a number" in caplog.text
