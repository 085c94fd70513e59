"""Text that users give where a path may stand."""

from pathlib import Path

import numpy as np
import pytest

import scenefilt as sf
from scenefilt.filters import make_filter, runtime
from scenefilt.jobs.cluster import connect


@pytest.fixture(autouse=True)
def _at_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("typed", "meant"), [("~/", "home/"), ("~no user's ", "~no user's ")])
def test_a_tilde_is_the_home_folder_or_else_part_of_the_name(typed, meant):
    np.ones((8, 8), np.complex64).tofile(f"{meant}20200101_20200113.int")
    Path(f"{meant}bperp.txt").write_text("20200101 20200113 42\n")
    Path(f"{meant}net.onnx").write_bytes((runtime._SHIPPED / "fringenet.onnx").read_bytes())

    stack = sf.open_stack(f"{typed}20200101_20200113.int", width=8, bperp=f"{typed}bperp.txt")
    assert stack.bperp.item() == 42
    weights = make_filter("fringenet", weights=f"{typed}net.onnx").weights
    assert weights == str(Path(f"{meant}net.onnx").resolve())
    sf.write(stack, f"{typed}copy.zarr")
    assert Path(f"{meant}copy.zarr/zarr.json").is_file()
    sf.export(stack, f"{typed}copy.tif")
    assert Path(f"{meant}copy.tif").is_file()


def test_a_list_of_baselines_may_be_longer_than_any_file_name():
    np.save("stack.npy", np.ones((100, 4, 4), np.complex64))
    bperp = np.arange(100) - 50.25
    stack = sf.open_stack("stack.npy", bperp=",".join(map(str, bperp)))
    np.testing.assert_array_equal(stack.bperp, bperp)


def test_a_scheduler_that_is_too_long_for_a_file_name_is_refused():
    with pytest.raises(sf.InputError, match="neither a file nor an address"), connect("x" * 300):
        pass
