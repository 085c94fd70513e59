"""Each date's final phase, with what a pair needs to know of its error."""

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.linked import images
from scenefilt.filters.linked.short import UNKNOWN
from scenefilt.kernels.blocks import Real

# A point's amplitude varies by less than this share, over at least so many dates.
_DISPERSION, _POINT_DATES = 0.25, 5
# Multilooked amplitudes are steady everywhere, so a point must also outshine its surroundings.
_BRIGHTNESS = 8.0
# The shares of a date's own variance, and of the pooled drift's, that are left in the result.
_OWN, _DRIFT = 0.8, 1.5
# A step of more than about this variance, in rad^2, has lost fringes that nothing gives back.
_BROKEN = 0.3


def history(steps: Real, excess: Real, first: Real, dated: Real, *, keep_points: bool) -> Real:
    """Return each date's phase, its own variance, and the variance that has added up to it.

    A pair's variance is the sum of its dates' own, and the difference of what has added up.
    """
    from scipy import fft

    out = np.empty((len(steps), 3, *steps.shape[2:]), np.float32)
    out[:, 0] = -fft.idct(excess[:, 0], axis=0, norm="ortho")
    out[:, 1] = _OWN * first[:, 2] + 2 * first[:, 2] ** 2 / (first[:, 2] + _BROKEN)
    phase, added = np.zeros((2, *steps.shape[2:]))
    for date, (step, variance) in enumerate(zip(steps, first[:, 1], strict=True)):
        phase += step[0]
        out[date, 0] += phase - 2 * np.pi * np.rint(phase / (2 * np.pi))
        added += np.minimum(_DRIFT * step[2], variance) + variance**2 / (variance + _BROKEN)
        out[date, 2] = added
    if keep_points:
        points, dispersion = _points(dated)
        for date, image in enumerate(dated[:, :, points]):
            out[date, 0, points] = np.angle(images.joined(image))
        out[:, 1, points], out[:, 2, points] = dispersion**2, 0
    return out


def _points(dated: Real) -> tuple[NDArray[np.bool_], Real]:
    """Mark the point scatterers, and list their dispersions, which are about their phases' too."""
    count, total, power = np.zeros((3, *dated.shape[2:]), np.float32)
    for image in dated:
        squared = image[0] ** 2 + image[1] ** 2
        count += squared > 0
        total += np.sqrt(squared)
        power += squared
    points = (count >= _POINT_DATES) & (total**2 > _BRIGHTNESS * count**2)
    count, total, power = count[points], total[points], power[points]
    dispersion = np.sqrt(np.maximum(power * count / total**2 - 1, 0) * count / (count - 1))
    points[points] = steady = dispersion < _DISPERSION
    return points, dispersion[steady]


def deviation(reference: Real, secondary: Real) -> Real:
    """Return the expected RMS error of the pair of two dates, in radians."""
    variance = reference[1] + secondary[1] + np.abs(reference[2] - secondary[2])
    return np.sqrt(np.minimum(variance, UNKNOWN))
