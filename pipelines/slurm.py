"""Run a recipe on workers that SLURM starts, through dask-jobqueue (the ``slurm`` extra).

    python slurm.py full-scene.toml --interface ib0 --queue normal --jobs 8

Jobs are submitted as the work calls for them, up to ``--jobs``, and cancelled when they fall idle.
The workers must see the same files and the same Python environment as this script. If the jobs
reach their time limit, run the same command again: only the missing tiles are filtered.
"""

import argparse
import sys

from dask_jobqueue import SLURMCluster
from distributed.scheduler import WorkerState

from scenefilt import cli


def job_of(worker: WorkerState) -> str:
    """Name a worker's job, so that a job is cancelled only when all its workers are idle."""
    return str(worker.name).split("-")[1]  # SLURMCluster-JOB, or SLURMCluster-JOB-PROCESS


def main() -> int:
    """Run the recipe on as many jobs as it can use, and cancel them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recipe")
    parser.add_argument(
        "--interface",
        required=True,
        help="the network that the nodes share, such as ib0; anyone on it can reach the scheduler",
    )
    parser.add_argument("--queue", help="the SLURM partition")
    parser.add_argument("--account")
    parser.add_argument("--jobs", type=int, default=4, help="the most at one time")
    parser.add_argument("--cores", type=int, default=8, help="of each job, with 2 GB a core")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("--overwrite", action="store_true", help="replace the recipe's output")
    arguments = parser.parse_args()
    run = ["run", arguments.recipe, *["--overwrite"] * arguments.overwrite]

    # Find the recipe's mistakes before waiting in the queue.
    if status := cli.main([*run, "--dry-run"]):
        return status

    with SLURMCluster(
        queue=arguments.queue,
        account=arguments.account,
        walltime=arguments.walltime,
        cores=arguments.cores,
        processes=arguments.cores,  # one thread to a worker
        memory=f"{2 * arguments.cores}GB",
        interface=arguments.interface,
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--no-dashboard"],
    ) as cluster:
        cluster.adapt(
            minimum_jobs=1,
            maximum_jobs=arguments.jobs,
            wait_count=60,  # seconds: keep a job through the lull between two stages
            worker_key=job_of,
        )
        print("Waiting for the first worker", file=sys.stderr)
        cluster.wait_for_workers(1)
        return cli.main([*run, "--scheduler", cluster.scheduler_address])


if __name__ == "__main__":
    sys.exit(main())
