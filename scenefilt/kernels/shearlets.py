"""The non-subsampled shearlet transform of complex, square, periodic tiles.

Square rings cut the frequency plane into scales, and shears cut each ring into wedges. The
squares of these windows add up to 1, so synthesis undoes analysis. A complex image has no
symmetry, so the two opposite wedges of a direction are separate subbands.

A subband holds only the frequencies of its wedge. It is therefore kept on a grid just fine
enough for those, which loses nothing: its values there are the ones on the full grid, times
a constant, and they determine the rest.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.jit import kernel

Window = NDArray[np.float64]
Bands = NDArray[np.intp]
Indices = NDArray[np.uint32]

# Half the width of the slope between two rings, as a share of the frequency where they meet.
_SLOPE = 0.4
# The finest ring fades out across the Nyquist frequency, since a cut there would ring.
_NYQUIST_SLOPE = 0.125
# Room, in frequency steps, for the sidebands that a slowly changing gain gives a subband.
_GUARD = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Fan:
    """The subbands of one scale and one cone, horizontal or vertical, which share a grid.

    Attributes
    ----------
    size, scale
        Side of the tile in pixels, and the number of the scale, 0 for the finest.
    shape
        Subbands, rows and columns. Rows and columns are spread evenly over the tile.
    source, target, weight
        For each frequency of each wedge: its flat index in the tile's spectrum, its flat index
        in the subband's own, and the window's value.
    starts
        Where each subband's part of those three begins, and where the last one ends.
    bandwidth
        Independent samples of white noise per pixel, for each subband.
    """

    size: int
    scale: int
    shape: tuple[int, int, int]
    source: Indices
    target: Indices
    weight: Real
    starts: Bands
    bandwidth: Real

    def analyse(self, spectra: Complex, bands: Bands | None = None) -> Complex:
        """Turn orthonormal spectra of tiles (..., size, size) into (..., subband, y, x).

        ``bands`` picks some of the subbands.
        """
        bands = np.arange(self.shape[0]) if bands is None else bands
        tiles = spectra.reshape(-1, self.size**2).view(np.float32)
        wedges = np.zeros((*spectra.shape[:-2], len(bands), *self.shape[1:]), np.complex64)
        flat = wedges.reshape(len(tiles), len(bands), -1).view(np.float32)
        _gather(tiles, bands, self.starts, self.source, self.target, self.weight, flat)
        return scipy.fft.ifft2(wedges, norm="ortho", overwrite_x=True)

    def synthesise(self, subbands: Complex, spectrum: Complex, bands: Bands | None = None) -> None:
        """Add the subbands of one tile to its spectrum, and overwrite them."""
        bands = np.arange(self.shape[0]) if bands is None else bands
        wedges = scipy.fft.fft2(subbands, norm="ortho", overwrite_x=True)
        flat, out = wedges.reshape(len(bands), -1), spectrum.reshape(-1).view(np.float32)
        _scatter(
            flat.view(np.float32), bands, self.starts, self.source, self.target, self.weight, out
        )

    def mean_power(self, spectral_power: Real) -> Real:
        """Return each subband's mean power in one tile, without transforming it."""
        total = _weighted_sums(spectral_power.reshape(-1), self.starts, self.source, self.weight)
        return total / np.float32(self.shape[1] * self.shape[2])

    def noise_power(self, down: Real, across: Real) -> Real:
        """Return each subband's power, (..., subband), for noise of power 1.

        ``down`` and ``across`` are the noise's power at each of the tile's frequencies along y
        and along x, (..., size), with a mean of 1.
        """
        rows, columns = self._marginals
        return (down @ rows) * (across @ columns)

    @functools.cached_property
    def _marginals(self) -> tuple[Real, Real]:
        """Spread each subband's energy over fy and over fx; the colour is smooth in a wedge."""
        count, rows, columns = self.shape
        band = np.repeat(np.arange(count), np.diff(self.starts))
        marginals = np.zeros((2, self.size, count), np.float32)
        for marginal, frequency in zip(marginals, np.divmod(self.source, self.size), strict=True):
            np.add.at(marginal, (frequency, band), self.weight**2)
        return marginals[0] / (rows * columns), marginals[1] / marginals[1].sum(axis=0)


@functools.lru_cache(maxsize=8)
def bank(size: int, directions: tuple[int, ...]) -> tuple[Fan, ...]:
    """Build the transform, finest scale first. The last fan is the lowpass band alone.

    Parameters
    ----------
    size
        Side of a tile in pixels.
    directions
        An even number for each scale, finest first. Each direction gives two subbands.
    """
    reach = int(size / 2 * (1 + _NYQUIST_SLOPE))
    steps = np.arange(-reach, reach + 1)
    frequency = abs(steps) / size
    inner = _lowpass(frequency, 0.5, _NYQUIST_SLOPE)
    bearing = _bearing(steps)
    fans = []
    for scale, count in enumerate(directions):
        outer, inner = inner, _lowpass(frequency, 0.25 / 2**scale, _SLOPE)
        ring = np.sqrt(np.maximum(outer**2 - inner**2, 0))
        for axis in (0, 1):
            wedges = [w for w in _wedges(ring, bearing, count, axis) if w.any()]
            if wedges:
                fans.append(_fan(wedges, steps, size, scale, axis))
    return (*fans, _fan([inner], steps, size, len(directions), 0))


def power(values: Complex) -> Real:
    """Return the squared magnitude of a C-contiguous array."""
    out = np.empty(values.shape, np.float32)
    _power(values.reshape(-1).view(np.float32), out.reshape(-1))
    return out


def fade(position: NDArray[np.floating]) -> Window:
    """Fall from 1 at -1 to 0 at 1, so that ``fade(x)**2 + fade(-x)**2 == 1``."""
    return np.sin(np.pi / 4 * (1 - np.clip(position, -1, 1)))


def _lowpass(frequency: Window, cut: float, slope: float) -> Window:
    line = fade((frequency / cut - 1) / slope)
    return np.outer(line, line)


def _bearing(steps: NDArray[np.int_]) -> Window:
    """Measure direction as the distance around a square, 0 to 8: equal steps are shears."""
    y, x = np.meshgrid(steps, steps, indexing="ij")
    radius = np.maximum(np.maximum(abs(y), abs(x)), 1)
    vertical = np.where(y > 0, 1 - x / radius, 5 + x / radius)
    horizontal = np.where(x < 0, 3 - y / radius, 7 + y / radius)
    return np.where(abs(y) >= abs(x), vertical, horizontal)


def _wedges(ring: Window, bearing: Window, directions: int, axis: int) -> Iterator[Window]:
    """Cut from a ring the wedges of the cone that opens along ``axis``."""
    width = 4 / directions
    inside = ring > 0
    for side in (2 * axis, 2 * axis + 4):
        for shear in range(directions // 2):
            offset = (bearing[inside] - side - (shear + 0.5) * width + 4) % 8 - 4
            wedge = np.zeros_like(ring)
            wedge[inside] = ring[inside] * fade(2 * abs(offset) / width - 1)
            yield np.where(wedge > 1e-6, wedge, 0)


def _fan(wedges: list[Window], steps: NDArray[np.int_], size: int, scale: int, axis: int) -> Fan:
    """Fold wedges into the smallest grid on which no two of their frequencies coincide."""
    length = max(np.ptp(np.nonzero(wedge)[axis]) + 1 for wedge in wedges)
    breadth = max(np.count_nonzero(wedge, axis=1 - axis).max() for wedge in wedges)
    sides = (length, breadth) if axis == 0 else (breadth, length)
    rows, columns = (scipy.fft.next_fast_len(int(side) + _GUARD, real=True) for side in sides)

    stack = np.stack(wedges)
    band, y, x = np.nonzero(stack)
    fy, fx = steps[y], steps[x]
    bandwidth = (stack**2).sum(axis=(1, 2)) ** 2 / (stack**4).sum(axis=(1, 2)) / size**2
    return Fan(
        size,
        scale,
        (len(wedges), rows, columns),
        (fy % size * size + fx % size).astype(np.uint32),
        (fy % rows * columns + fx % columns).astype(np.uint32),
        stack[band, y, x].astype(np.float32),
        np.searchsorted(band, np.arange(len(wedges) + 1)),
        bandwidth.astype(np.float32),
    )


@kernel
def _gather(
    tiles: Real,
    bands: Bands,
    starts: Bands,
    source: Indices,
    target: Indices,
    weight: Real,
    out: Real,
) -> None:
    for tile in range(len(tiles)):
        for n in range(len(bands)):
            part = slice(starts[bands[n]], starts[bands[n] + 1])
            _add_weighted(tiles[tile], source[part], weight[part], target[part], out[tile, n])


@kernel
def _scatter(
    wedges: Real,
    bands: Bands,
    starts: Bands,
    source: Indices,
    target: Indices,
    weight: Real,
    out: Real,
) -> None:
    for n in range(len(bands)):
        part = slice(starts[bands[n]], starts[bands[n] + 1])
        _add_weighted(wedges[n], target[part], weight[part], source[part], out)


@kernel
def _add_weighted(parts: Real, read: Indices, weight: Real, write: Indices, out: Real) -> None:
    one, two = np.uint64(1), np.uint64(2)  # a signed index would be tested for being negative
    for i in range(weight.size):
        a, b = two * read[i], two * write[i]
        re, im = out[b] + weight[i] * parts[a], out[b + one] + weight[i] * parts[a + one]
        out[b], out[b + one] = re, im


@kernel
def _weighted_sums(values: Real, starts: Bands, source: Indices, weight: Real) -> Real:
    out = np.empty(len(starts) - 1, np.float32)
    for band in range(out.size):
        total = np.float32(0)
        for i in range(np.uint64(starts[band]), np.uint64(starts[band + 1])):
            total += weight[i] * weight[i] * values[source[i]]
        out[band] = total
    return out


@kernel
def _power(parts: Real, out: Real) -> None:
    for i in range(out.size):
        out[i] = parts[2 * i] ** 2 + parts[2 * i + 1] ** 2
