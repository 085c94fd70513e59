"""A small job loads only what it uses."""

import subprocess
import sys

import numpy as np

JOB = """
import sys
from scenefilt.cli import main
assert main() == 0
print(*sys.modules, file=open("modules", "w"))
"""


def test_a_small_job_starts_no_cluster_and_imports_no_idle_library(tmp_path):
    np.ones((40, 50), np.complex64).tofile(tmp_path / "a.int")
    arguments = ["denoise", "a.int", "--width", "50", "-m", "boxcar", "-o", "out.zarr"]
    subprocess.run([sys.executable, "-c", JOB, *arguments], cwd=tmp_path, check=True)
    idle = {"distributed", "matplotlib", "rasterio", "h5py", "pyproj", "onnxruntime", "pywt"}
    assert not idle & set((tmp_path / "modules").read_text().split())
