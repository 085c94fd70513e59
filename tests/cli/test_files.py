"""denoise into other programs' files."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
from processor_files import PAIRS, contents, noisy, tops_stack

import scenefilt as sf
from scenefilt.kernels import residues


def test_beside_from_the_dry_run_to_a_recipe(cli, scheduler, tmp_path):
    source = tops_stack(tmp_path)
    before, command = contents(tmp_path), ("denoise", source, "--beside", "-m", "boxcar")
    assert "filt_fine.cor" in cli(*command, "--dry-run").succeeded()
    assert "either" in cli(*command, "-o", "out.zarr").refused()
    assert contents(tmp_path) == before

    out = cli(*command, "--select", "1-2", *scheduler).succeeded()
    left = residues.count(sf.denoise(noisy(1), "boxcar"))
    assert re.search(rf"2020-01-01 to 2020-01-25 +{residues.count(noisy(1))} +{left} ", out)
    assert str(source / PAIRS[1] / "filt_fine.int") in out
    assert not (source / PAIRS[0] / "filt_fine.int").exists()
    assert "--overwrite" in cli(*command, "--dry-run").refused()

    Path("job.toml").write_text("source = 'merged'\nbeside = true\nselect = [0]\nmethod = 'boxcar'")
    cli("run", "job.toml", *scheduler).succeeded()
    assert len(list(source.glob("*/filt_fine.int"))) == 3


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_tif_is_a_geotiff(cli, igrams, scheduler):
    command = ("denoise", "in/*.int", "--width", 48, "-m", "boxcar", "-o", "x.TIF", *scheduler)
    assert "--select" in cli(*command).refused()
    cli(*command, "--select", 1).succeeded()
    with rasterio.open("x.TIF") as file:
        assert file.driver == "GTiff"
        np.testing.assert_allclose(file.read(1), sf.denoise(igrams[1], "boxcar"), atol=1e-4)
