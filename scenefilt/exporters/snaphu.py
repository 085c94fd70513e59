"""SNAPHU: binary in this machine's byte order, free of NaN, and a configuration to run."""

from typing import Any

from scenefilt.exporters.files import Image, Layout, Scene, envi_headers

# SNAPHU needs some 100 bytes a pixel, so a large scene is unwrapped in tiles of about this side.
_TILE, _OVERLAP = 4000, 200


def layout(scene: Scene) -> Layout:
    """Lay out the interferogram, the mask, the coherence and the configuration."""
    label, (rows, columns) = scene.label, scene.shape
    images = [
        Image(f"{label}.int", scene, "igram", "c8"),
        Image(f"{label}.mask", scene, "mask", "u1"),
    ]
    settings: dict[str, Any] = {
        "INFILE": f"{label}.int",
        "INFILEFORMAT": "COMPLEX_DATA",
        "LINELENGTH": columns,
        "BYTEMASKFILE": f"{label}.mask",
        "OUTFILE": f"{label}.unw",
        "OUTFILEFORMAT": "FLOAT_DATA",
        "CONNCOMPFILE": f"{label}.conncomp",
        "STATCOSTMODE": "SMOOTH",
        "INITMETHOD": "MCF",
    }
    if scene.has_coherence:
        images.append(Image(f"{label}.cor", scene, "coherence", "f4"))
        settings.update(CORRFILE=f"{label}.cor", CORRFILEFORMAT="FLOAT_DATA", NCORRLOOKS=23.8)
    down, across = -(-rows // _TILE), -(-columns // _TILE)
    if down * across > 1:
        settings.update(NTILEROW=down, ROWOVRLP=_OVERLAP if down > 1 else 0)
        settings.update(NTILECOL=across, COLOVRLP=_OVERLAP if across > 1 else 0)
    text = (
        f"# In this folder, run: snaphu -f {label}.conf\n"
        "# NCORRLOOKS is SNAPHU's default. Set it to the independent looks of your coherence.\n"
    ) + "".join(f"{key:<16}{value}\n" for key, value in settings.items())
    return Layout(images, {f"{label}.conf": text} | envi_headers(images))
