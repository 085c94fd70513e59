"""The contract suite holds the defaults to the halo; these are the options that move it."""

import dask.array as da
import numpy as np
import pytest

import scenefilt


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("goldstein", {"patch": 15, "overlap": 0.6, "smoothing": 3}),
        ("goldstein", {"patch": 16, "overlap": 0, "alpha": 1, "adaptive": True}),
        ("goldstein", {"overlap": 0.75, "adaptive": True}),
        ("nsst", {"patch": 16, "shared_variance": True}),
        ("nsst", {"patch": 64, "window": 63}),
        ("nsst", {"patch": 128}),
    ],
)
def test_chunks_do_not_show(method, options):
    rng = np.random.default_rng(0)
    parts = rng.standard_normal((2, 2, 20, 771))
    igram = (np.linspace(0, 4, 771) + parts[0] + 1j * parts[1]).astype(np.complex64)
    igram[0, :, 250:330] = np.nan
    whole, chunked = (
        scenefilt.denoise(da.from_array(igram, (1, -1, width)), method, **options).compute()
        for width in (-1, 256)
    )
    assert np.nanmax(abs(np.angle(chunked * whole.conj()))) < 1e-3
