import logging
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline, because the first example may compile a kernel.
settings.register_profile(
    "scenefilt",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("scenefilt")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """Retry failed storage at once."""
    monkeypatch.setattr("scenefilt.store.retries.DELAYS", (0, 0, 0))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real products, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real products in ../shared/data are absent")
    return folder


@pytest.fixture(scope="module")
def scheduler():
    """The flags that name a cluster inside this process, which spares starting one each time."""
    from distributed import LocalCluster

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
