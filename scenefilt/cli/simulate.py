"""``scenefilt simulate``."""

from typing import Any

from scenefilt.cli import flags
from scenefilt.cli.job import write_store
from scenefilt.errors import InputError

_SCENE = {
    "shape": flags.flag(tuple[int, int], "Size in pixels. [default: 512 512]", "ROWS COLUMNS"),
    "bperp": flags.flag(str, "A baseline for each pair, in metres. [default: 200,500,900]", "LIST"),
    "coherence": flags.flag(float, "From 0 to 1. [default: 0.7]", "VALUE"),
    "looks": flags.flag(int, "Looks averaged into a pixel. [default: 1]", "N"),
    "seed": flags.flag(int, "The same seed gives the same stack. [default: 0]", "N"),
}


@flags.with_groups(scene=_SCENE, cluster=flags.CLUSTER)
def simulate(
    output: flags.Store,
    overwrite: flags.Overwrite = False,
    *,
    scene: dict[str, Any],
    cluster: dict[str, Any],
) -> None:
    """Write a speckled stack of any size, with its true phase."""
    import scenefilt as sf

    if "bperp" in scene:
        try:
            scene["bperp"] = [float(value) for value in scene["bperp"].split(",")]
        except ValueError as error:
            raise InputError(f"--bperp is {scene['bperp']!r}; give metres, as 200,500") from error
    write_store(sf.simulate(**scene), output, cluster, overwrite=overwrite)
