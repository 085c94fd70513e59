"""Choosing pairs and looking at them."""

import re
import time
from pathlib import Path

import numpy as np
from matplotlib.image import imread

import scenefilt as sf
from scenefilt.jobs import cluster

INPUT = ("in/*.int", "--width", 48)
SECOND = "20200101_20200125"


def test_info_lists_the_numbers_that_select_takes(cli, igrams):
    out = cli("info", *INPUT, "--bperp", "10,-20").succeeded()
    assert re.search(rf"\n +0  20200101_20200113 +10.0 m\n +1  {SECOND} +-20.0 m\n", out)
    out = cli("info", *INPUT, "--select", "2020-01-25").succeeded()
    assert out.endswith(f"number  pair\n     1  {SECOND}\n")


def test_denoise_and_export_take_only_the_selected_pairs(cli, igrams, scheduler):
    options = ("-m", "BoxCar", "--bperp", "10,-20", "--select", SECOND, *scheduler)
    cli("denoise", *INPUT, *options, "-o", "out.zarr").succeeded()
    result = sf.open_stack("out.zarr")
    assert (result.label.values.tolist(), result.bperp.values.tolist()) == ([SECOND], [-20])
    np.testing.assert_allclose(result.igram[0], sf.denoise(igrams[1], "boxcar"), atol=1e-4)
    assert f"0  {SECOND}" in cli("info", "out.zarr").succeeded()
    again = cli("denoise", "out.zarr", "-o", "twice.zarr", "--dry-run")
    assert "already filtered by scenefilt (boxcar)" in again.err
    cli("export", *INPUT, "--select", 1, "-o", "tif").succeeded()
    assert [path.name for path in Path("tif").iterdir()] == [f"{SECOND}.int.tif"]


def test_compare_takes_a_label_or_the_number_in_the_source(cli, igrams):
    for k, choice in enumerate([("--pair", SECOND), ("--select", 1), ("--select", 1, "--pair", 1)]):
        cli("compare", *INPUT, "-m", "boxcar", *choice, "-o", f"{k}.html").succeeded()
        assert "2020-01-01 to 2020-01-25" in Path(f"{k}.html").read_text("utf-8")


def test_plot_writes_a_picture(cli, igrams):
    assert "look.png" in cli("plot", *INPUT).succeeded()
    assert imread("look.png").std() > 0.1
    assert "--overwrite" in cli("plot", *INPUT).refused()


def test_the_time_includes_starting_the_cluster(cli, igrams, scheduler, monkeypatch):
    connect, clock = cluster.connect, time.perf_counter

    def slow(**options):
        monkeypatch.setattr(time, "perf_counter", lambda: clock() + 600)
        return connect(**options)

    monkeypatch.setattr(cluster, "connect", slow)
    out = cli("denoise", *INPUT, "-m", "boxcar", "-o", "out.zarr", *scheduler).succeeded()
    assert re.search(r"Time +10 min", out)
