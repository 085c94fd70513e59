"""The ``train`` command."""

from pathlib import Path
from typing import Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress, TextColumn


def train(
    method: Annotated[str, typer.Argument(help="The network: pfnet or fringenet.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
    steps: Annotated[int, typer.Option(help="Training steps.")] = 10_000,
    seed: Annotated[int, typer.Option(help="Seed of the first weights and the samples.")] = 0,
    dem: Annotated[
        Path | None, typer.Option(help="An elevation raster or .npy to take terrain from.")
    ] = None,
    check_every: Annotated[int, typer.Option(help="Steps between checkpoints.")] = 250,
    patience: Annotated[int, typer.Option(help="Stop after so many checks with no gain.")] = 20,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output.")] = False,
) -> None:
    """Train a network on simulated interferograms. Run it again to resume."""
    from scenefilt.training.run import train_network
    from scenefilt.training.schedule import Schedule, State

    schedule = Schedule(steps, seed, check_every, patience)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, TextColumn("{task.fields[loss]}"), transient=True) as progress:
        task = progress.add_task("Training", total=steps, loss="")

        def report(state: State) -> None:
            progress.update(task, completed=state.step, loss=f"loss {state.losses[-1][1]:.3f}")

        state = train_network(method, output, schedule, dem, overwrite, report)
    typer.echo(
        f"Trained for {state.step} steps. The validation loss went from {state.losses[0][1]:.3f} "
        f"to {state.best_loss:.3f}, at step {state.best_step}.\nUse it with --weights {output}"
    )
