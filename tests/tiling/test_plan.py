"""A result carries its plan, wherever it goes."""

import pickle
import subprocess
import sys

import dask
import numpy as np
import pytest
from job_helpers import assert_holds, contents, interrupt, save_stack
from toy_filters import everything

import scenefilt as sf
from scenefilt.filters import make_filter
from scenefilt.tiling.plan import result_of

WRITE = """
import pickle, sys, scenefilt
clean = pickle.load(sys.stdin.buffer)
print(scenefilt.write(clean, sys.argv[1]).residues_after)
try:
    scenefilt.write(clean, sys.argv[2], overwrite=True)
except scenefilt.InputError as error:
    print(error)
"""


def test_a_result_that_is_loaded_in_another_process_is_the_same_job(tmp_path):
    source, here, there = (tmp_path / f"{name}.zarr" for name in ("in", "here", "there"))
    sf.write(sf.simulate((70, 90), coherence=0.3), source)
    clean = sf.denoise(sf.open_stack(source).isel(pair=[2, 0]), "boxcar").drop_encoding()
    summary = sf.write(clean, here)
    interrupt(clean, there, 0.5)
    command = [sys.executable, "-c", WRITE, there, source]
    said = subprocess.check_output(command, input=pickle.dumps(clean)).decode().splitlines()
    assert said[0] == str(summary.residues_after)
    assert "would change the input" in said[1]
    assert contents(there) == contents(here)


def test_a_plan_is_kept_by_pickling_and_lost_by_any_change():
    clean = sf.denoise(sf.simulate((20, 20)), "boxcar").igram.data
    plan = result_of(clean).plan
    assert (plan.method, plan.pairs) == (make_filter("boxcar"), (0, 1, 2))
    assert result_of(pickle.loads(pickle.dumps(clean))).plan.token == plan.token
    for changed in (clean * 1, clean[:, ::-1], clean.persist(), *dask.optimize(clean)):
        assert result_of(changed) is None


@pytest.mark.parametrize("pairs", [[2, 0, 2], slice(1, None), 1], ids=str)
def test_selected_pairs_have_a_plan_of_their_own(tmp_path, pairs):
    clean = everything(sf.simulate((60, 70), coherence=0.15))
    numbers = np.atleast_1d(np.arange(3)[pairs])
    whole = sf.write(clean, tmp_path / "whole.zarr")
    assert len(set(whole.residues_after)) == 3
    part = sf.write(clean.isel(pair=pairs), tmp_path / "part.zarr")
    assert part.residues_after == tuple(np.array(whole.residues_after)[numbers])
    assert_holds(tmp_path / "part.zarr", clean.isel(pair=numbers))


def test_a_result_with_no_plan_still_notices_changed_input(tmp_path):
    def optimized():
        return dask.optimize(sf.denoise(save_stack(tmp_path), "boxcar"))[0]

    interrupt(optimized(), tmp_path / "out.zarr")
    with pytest.raises(sf.InputError, match="another job"):
        sf.write(optimized(), tmp_path / "out.zarr")
