import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="module")
def papers():
    script = Path(__file__).resolve().parents[2] / "benchmarks" / "papers.py"
    return SimpleNamespace(**runpy.run_path(str(script)))


def test_the_rebuilt_cone_has_the_noise_that_its_paper_reports(papers):
    _, unfiltered, boxcar = papers.nsst_cone(["boxcar"])
    assert float(unfiltered[1]) == pytest.approx(1.7897, rel=0.01)
    assert int(unfiltered[2].replace(",", "")) == pytest.approx(34_492, rel=0.02)
    assert boxcar[0] == "`boxcar`"


def test_a_region_on_another_cycle_counts_as_wrong(papers):
    truth = 0.3 * np.indices((40, 40))[1]
    igram = np.exp(1j * truth).astype(np.complex64)
    truth[:10] += 2 * np.pi
    assert papers.right_cycle(igram, truth + 6 * np.pi, 0.9) == 0.75


def test_each_table_is_rewritten_in_its_own_place(papers):
    page = papers.PAGE.read_text(encoding="utf-8")
    for experiment in papers.EXPERIMENTS:
        page = papers.with_table(page, experiment.__name__, f"new {experiment.__name__}\n")
    assert page.count("\nnew ") == page.count("<!-- end -->") == len(papers.EXPERIMENTS)
    assert "| `nsst` | 0" not in page
    assert "34,492" in page
