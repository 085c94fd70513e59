import numpy as np
import pytest
import xarray as xr

import scenefilt as sf
from scenefilt.filters.joint import field
from scenefilt.kernels import phasor
from scenefilt.simulation import surfaces
from scenefilt.simulation.speckle import speckle

SIZE = 192
Y, X = np.mgrid[:SIZE, :SIZE].astype(np.float32)


def relief(seed):
    """Rough ground, in radians per metre of baseline."""
    ground = surfaces.fractal(np.random.default_rng(seed), SIZE, 3.6, 100, 1.0)
    return surfaces.with_slope(ground, 0.8 / 1000)


def stack(truth, bperp, coherence=0.6):
    rng = np.random.default_rng(7)
    levels = np.broadcast_to(coherence, len(truth))
    igram = [
        speckle(rng, np.full(phase.shape, level, np.float32), 1) * phasor.turn(phase)
        for phase, level in zip(truth, levels, strict=True)
    ]
    return xr.Dataset({"igram": (("pair", "y", "x"), np.stack(igram))}, {"bperp": ("pair", bperp)})


def terrain(bperp):
    rng = np.random.default_rng(3)
    return np.stack([b * relief(0) + 0.7 * surfaces.fractal(rng, SIZE, 11 / 3) for b in bperp])


def errors(data, truth, method):
    found = sf.denoise(data, method).igram.values
    return np.nanmean(np.angle(found * np.exp(-1j * truth)) ** 2, axis=(1, 2))


def test_baselines_of_either_sign_help_and_one_near_zero_does_no_harm():
    bperp = [-400.0, 2.0, 650.0, 1000.0]
    truth = terrain(bperp)
    data = stack(truth, bperp, [0.8, 0.9, 0.6, 0.45])
    data.igram[0, 40:80, 50:120] = np.nan
    ratio = errors(data, truth, "joint") / errors(data, truth, "auto")
    assert ratio[3] < 0.6
    assert ratio.max() < 1.02


def test_the_unit_of_the_baselines_does_not_matter():
    bperp = np.array([400.0, 650.0, 1000.0])
    truth = terrain(bperp)
    metres, other = (errors(stack(truth, b), truth, "joint") for b in (bperp, -bperp / 1000))
    np.testing.assert_allclose(metres, other, rtol=1e-3)


@pytest.mark.parametrize("bperp", [[400.0, 650.0, 1000.0], [0.0, 0.0, 0.0]])
def test_pairs_that_share_nothing_come_out_as_from_auto(bperp):
    truth = np.stack([700 * relief(seed) for seed in range(3)])
    data = stack(truth, bperp)
    np.testing.assert_allclose(errors(data, truth, "joint"), errors(data, truth, "auto"), rtol=0.02)


@pytest.mark.parametrize("pair", [0, 2])
def test_a_bump_stays_in_its_pair(pair):
    bperp = [400.0, 650.0, 1000.0]
    truth = terrain(bperp)
    bump = np.exp(-((X - 96) ** 2 + (Y - 96) ** 2) / (2 * 15**2))
    bumped = truth.copy()
    bumped[pair] += 2 * bump
    before, after = (sf.denoise(stack(t, bperp), "joint").igram.values for t in (truth, bumped))
    heights = np.angle(after * before.conj())[:, 93:100, 93:100].mean((1, 2))
    heights /= 2 * bump[93:100, 93:100].mean()
    assert heights[pair] > 0.9
    assert np.abs(np.delete(heights, pair)).max() < 0.05


def test_a_step_in_one_pair_is_kept_about_as_well_as_by_auto():
    bperp = [400.0, 650.0, 1000.0]
    truth = terrain(bperp)
    truth[0, 70:100, 70:100] += 2
    data = stack(truth, bperp, 0.8)
    near = np.s_[:, 60:110, 60:110]
    joint, auto = (
        np.mean(np.angle(sf.denoise(data, m).igram.values * np.exp(-1j * truth))[near] ** 2, (1, 2))
        for m in ("joint", "auto")
    )
    assert np.all(joint < 1.3 * auto)


@pytest.mark.parametrize("turned", [False, True])
def test_chunks_do_not_show_where_the_field_is_shared(turned):
    # The contract's scenes are smooth, and so never leave the fallback.
    bperp = [-500.0, 1000.0]
    strip = np.concatenate([terrain(bperp)[:, :, :64], terrain(bperp)[:, ::-1, :64]] * 2, axis=1)
    data = stack(strip.swapaxes(1, 2) if turned else strip, bperp, [0.7, 0.5])
    data.igram[0, 20:50, 20:50] = np.nan
    whole, auto = (sf.denoise(data, method).igram.values for method in ("joint", "auto"))
    tiled = sf.denoise(data.chunk(pair=1, y=256, x=256), "joint").igram
    assert max(tiled.data.numblocks) == 3
    assert np.nanmean(np.angle(whole * auto.conj()) ** 2) ** 0.5 > 0.1
    by_line = np.nanmean(np.angle(tiled.values * whole.conj()) ** 2, axis=(0, 1 if turned else 2))
    assert by_line.max() ** 0.5 < 0.002


def test_integration_returns_the_fine_part_of_a_surface():
    surface = 1e-3 * np.cos(np.pi * 19 * (X + 0.5) / SIZE) * np.cos(np.pi * 12 * (Y + 0.5) / SIZE)
    terms = sum(
        field.slope_terms(phasor.turn(b * surface), np.ones_like(X), b) for b in (-300, 900)
    )
    np.testing.assert_allclose(field.integrated(terms), surface, atol=1e-6)


@pytest.mark.parametrize("broken", [lambda s: s.drop_vars("bperp"), lambda s: s.isel(pair=[0])])
def test_the_error_says_how_to_supply_baselines(broken):
    with pytest.raises(sf.InputError, match="bperp"):
        sf.denoise(broken(sf.simulate((16, 16))), "joint")


def test_an_interrupted_write_resumes_to_the_lazy_result(tmp_path):
    bperp = [400.0, 650.0, 1000.0]
    for name, image in zip("abc", stack(terrain(bperp), bperp).igram.values, strict=True):
        np.save(tmp_path / f"{name}.npy", image)
    result = sf.denoise(sf.open_stack(str(tmp_path / "*.npy"), bperp=bperp), "joint")

    def interrupt(done, total):
        if done == total - 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sf.write(result, tmp_path / "out.zarr", progress=interrupt)
    assert sf.write(result, tmp_path / "out.zarr").tiles_resumed > 0
    stored = sf.open_stack(tmp_path / "out.zarr").igram.values
    assert np.abs(np.angle(stored * result.igram.values.conj())).max() < 1e-3
