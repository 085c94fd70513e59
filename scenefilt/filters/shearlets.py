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

from scenefilt.filters.base import Complex, Real
from scenefilt.jit import kernel
from scenefilt.noise import colour

Window = NDArray[np.float64]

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
    size
        Side of the tile in pixels.
    shape
        Subbands, rows and columns. Rows and columns are spread evenly over the tile.
    source, target, weight
        For each frequency of each wedge: its flat index in the tile's spectrum, its flat index
        in the spectra of the subbands, and the window's value.
    bandwidth
        Independent samples of white noise per pixel, for each subband.
    """

    size: int
    shape: tuple[int, int, int]
    source: NDArray[np.uint32]
    target: NDArray[np.uint32]
    weight: Real
    bandwidth: Real

    def analyse(self, spectra: Complex) -> Complex:
        """Turn orthonormal spectra of tiles (..., size, size) into subbands (..., *shape)."""
        tiles = spectra.reshape(-1, self.size**2)
        wedges = np.zeros((len(tiles), np.prod(self.shape)), np.complex64)
        _add_weighted(tiles, self.source, self.weight, self.target, wedges)
        wedges = wedges.reshape(*spectra.shape[:-2], *self.shape)
        return scipy.fft.ifft2(wedges, norm="ortho", overwrite_x=True)

    def synthesise(self, subbands: Complex, spectrum: Complex) -> None:
        """Add the subbands of one tile to its spectrum, and overwrite them."""
        wedges = scipy.fft.fft2(subbands, norm="ortho", overwrite_x=True).reshape(1, -1)
        _add_weighted(wedges, self.target, self.weight, self.source, spectrum.reshape(1, -1))

    def noise_power(self, rho_y: Real, rho_x: Real) -> Real:
        """Return each subband's power, (..., subband), for noise of power 1 and this colour."""
        frequencies = scipy.fft.fftfreq(self.size)
        down, across = colour.profile(rho_y, frequencies), colour.profile(rho_x, frequencies)
        rows, columns = self._marginals
        return (down @ rows) * (across @ columns)

    @functools.cached_property
    def _marginals(self) -> tuple[Real, Real]:
        """Spread each subband's energy over fy and over fx; the colour is smooth in a wedge."""
        count, rows, columns = self.shape
        marginals = np.zeros((2, self.size, count), np.float32)
        for marginal, frequency in zip(marginals, np.divmod(self.source, self.size), strict=True):
            np.add.at(marginal, (frequency, self.target // (rows * columns)), self.weight**2)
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
                fans.append(_fan(wedges, steps, size, axis))
    return (*fans, _fan([inner], steps, size, 0))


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


def _fan(wedges: list[Window], steps: NDArray[np.int_], size: int, axis: int) -> Fan:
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
        (len(wedges), rows, columns),
        (fy % size * size + fx % size).astype(np.uint32),
        ((band * rows + fy % rows) * columns + fx % columns).astype(np.uint32),
        stack[band, y, x].astype(np.float32),
        bandwidth.astype(np.float32),
    )


@kernel
def _add_weighted(
    values: Complex, read: NDArray[np.uint32], weight: Real, write: NDArray[np.uint32], out: Complex
) -> None:
    for tile in range(len(values)):
        given, total = values[tile], out[tile]
        for i in range(weight.size):
            value = given[read[i]]
            total[write[i]] += np.complex64(complex(weight[i] * value.real, weight[i] * value.imag))


@kernel
def _power(parts: Real, out: Real) -> None:
    for i in range(out.size):
        out[i] = parts[2 * i] ** 2 + parts[2 * i + 1] ** 2
