import dataclasses
import logging

import numpy as np
import pytest
from distributed import LocalCluster

import scenefilt as sf
from scenefilt.cli import main


@dataclasses.dataclass
class Outcome:
    status: int
    out: str
    err: str

    def succeeded(self):
        assert self.status == 0, self.err
        return self.out

    def refused(self, status=2):
        """Return the one line of a mistake."""
        assert (self.status, self.out) == (status, ""), self.err
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def scheduler():
    """The flags that name a cluster inside this process, which spares starting one each time."""
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        memory_limit=0,
        silence_logs=logging.ERROR,
        **options,
    ) as cluster:
        yield "--scheduler", cluster.scheduler_address


@pytest.fixture
def igrams(tmp_path):
    """Two headerless interferograms, 48 columns wide, in the folder ``in``."""
    values = sf.simulate((40, 48), bperp=[300, 600])["igram"].values
    (tmp_path / "in").mkdir()
    for igram, name in zip(values, ("20200101_20200113", "20200101_20200125"), strict=True):
        np.asarray(igram).tofile(tmp_path / "in" / f"{name}.int")
    return values
