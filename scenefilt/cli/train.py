"""The ``train`` command."""

from pathlib import Path
from typing import Annotated

import typer

from scenefilt.cli import console, flags


def train(
    method: Annotated[str, typer.Argument(help="The network: pfnet or fringenet.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
    steps: Annotated[int, typer.Option(help="Training steps.")] = 10_000,
    seed: Annotated[int, typer.Option(help="Seed of the first weights and the samples.")] = 0,
    dem: Annotated[
        Path | None, typer.Option(help="An elevation raster or .npy to take terrain from.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="Tune these weights: 'shipped', or an ONNX file.")
    ] = None,
    check_every: Annotated[int, typer.Option(help="Steps between checkpoints.")] = 250,
    patience: Annotated[int, typer.Option(help="Stop after so many checks with no gain.")] = 20,
    overwrite: flags.Overwrite = False,
) -> None:
    """Train a network on simulated interferograms. Run it again to resume."""
    from scenefilt.training.run import train_network
    from scenefilt.training.schedule import Schedule

    schedule = Schedule(steps, seed, check_every, patience)
    with console.progress("Training") as show:
        state = train_network(
            method, output, schedule, dem, overwrite, lambda now: show(now.step, steps), start
        )
    console.facts(
        {
            "Steps": f"{state.step}, of which step {state.best_step} validated best",
            "Validation loss": f"{state.losses[0][1]:.3f} before, {state.best_loss:.3f} after",
            "Weights": str(output.absolute()),
        }
    )
