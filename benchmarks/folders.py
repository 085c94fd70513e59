"""Time the opening of large work folders: ``python benchmarks/folders.py [PAIRS]``.

Each folder has 50 files a pair, and is opened at a quarter, a half and all of PAIRS (1,000). The
peer is the least that any reader must do: walk the folder, and read the sidecars of each pair.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import scenefilt as sf

SIDE, FILES_PER_PAIR = 16, 50
_PHASE = np.random.default_rng(0).uniform(-3, 3, (SIDE, SIDE))
IGRAM, COHERENCE = (40 * np.exp(1j * _PHASE)).astype("<c8"), abs(_PHASE / 3).astype("<f4")


def put(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def tops_pair(root: Path, pair: str) -> None:
    """Write a pair of ISCE2's topsStack, with its bursts and their overlaps."""
    merged = ("fine.int", "fine.cor", "filt_fine.int", "filt_fine.cor", "filt_fine.unw")
    names = [f"merged/interferograms/{pair}/{name}" for name in merged]
    names += [f"interferograms/{pair}/IW{k // 3 + 1}/fine_0{k % 3 + 1}.int" for k in range(9)]
    names += [f"ESD/{pair}/IW1/{name}.int" for name in ("overlap_01", "combined")]
    for name in names:
        values, kind = (IGRAM, "CFLOAT") if name.endswith(".int") else (COHERENCE, "FLOAT")
        fields = {"width": SIDE, "length": SIDE, "data_type": kind}.items()
        text = "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in fields)
        put(root / name, values.tobytes())
        put(root / f"{name}.xml", f"<imageFile>{text}</imageFile>".encode())
        put(root / f"{name}.vrt", b"<VRTDataset/>")
    put(root / f"baselines/{pair}/{pair}.txt", b"Bperp (average): 40\n")
    put(root / f"configs/config_igram_{pair}", b"")


def gamma_pair(root: Path, pair: str) -> None:
    """Write a pair of GAMMA into the one folder that holds them all."""
    size = f"interferogram_width: {SIDE}\ninterferogram_azimuth_lines: {SIDE}\n"
    files = dict.fromkeys(("diff", "int", "adf.diff"), IGRAM.byteswap().tobytes())
    files |= dict.fromkeys(("cc", "adf.cc", "adf.unw"), COHERENCE.byteswap().tobytes())
    files |= {"off": size.encode(), "base_perp": b"0 0 0 0 0 0 0 40 0\n"}
    files |= {f"{k}.bmp": b"" for k in range(FILES_PER_PAIR - len(files))}
    for ending, content in files.items():
        put(root / f"{pair}.{ending}", content)


def walk(root: Path) -> None:
    for parent, _, names in os.walk(root):
        for name in names:
            if name in ("fine.int.xml", "fine.cor.xml") or name.endswith((".txt", ".off", "_perp")):
                Path(parent, name).read_bytes()


def seconds(call: Callable[[Path], object], root: Path) -> float:
    start = time.process_time()
    call(root)
    return time.process_time() - start


if __name__ == "__main__":
    most = int(sys.argv[1]) if sys.argv[1:] else 1000
    print("| Folder | Pairs | Files | CPU seconds | ms a pair | Times a bare walk |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, add_pair in {"topsStack": tops_pair, "GAMMA, one folder": gamma_pair}.items():
        with tempfile.TemporaryDirectory() as folder:
            root, done = Path(folder), 0
            for count in (most // 4, most // 2, most):
                for day in np.datetime64("2015-01-02") + np.arange(done, count):
                    add_pair(root, f"20150101_{day}".replace("-", ""))
                done, files = count, sum(len(names) for *_, names in os.walk(root))
                assert np.isfinite(sf.open_stack(root).bperp).sum() == count
                ours, peer = seconds(sf.open_stack, root), seconds(walk, root)
                cells = f"{ours:.2f} | {1000 * ours / count:.1f} | {ours / peer:.0f}"
                print(f"| {name} | {count:,} | {files:,} | {cells} |")
