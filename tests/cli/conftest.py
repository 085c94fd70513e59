import dataclasses

import numpy as np
import pytest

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


@pytest.fixture
def igrams(tmp_path):
    """Two headerless interferograms, 48 columns wide, in the folder ``in``."""
    values = sf.simulate((40, 48), bperp=[300, 600])["igram"].values
    (tmp_path / "in").mkdir()
    for igram, name in zip(values, ("20200101_20200113", "20200101_20200125"), strict=True):
        np.asarray(igram).tofile(tmp_path / "in" / f"{name}.int")
    return values
