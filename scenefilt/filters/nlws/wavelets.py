"""The periodic wavelet transform of a patch, as matrices that act along each axis in turn."""

import functools

import numpy as np

from scenefilt.kernels.blocks import Real
from scenefilt.noise import colour


def wavelet_names() -> list[str]:
    """List PyWavelets' discrete bases."""
    import pywt

    return pywt.wavelist(kind="discrete")


@functools.lru_cache(maxsize=16)
def basis(wavelet: str, size: int) -> tuple[Real, Real]:
    """Return the analysis matrix and its inverse, for a size that is a power of two.

    The rows run from coarse to fine. Each has unit length, so that white noise is equally
    strong in every coefficient, with a biorthogonal basis too.
    """
    import pywt

    coarse, details = np.eye(size), []
    while len(coarse) > 1:
        coarse, detail = pywt.dwt(coarse, wavelet, mode="periodization", axis=0)
        details.append(detail)
    analysis = np.concatenate([coarse, *reversed(details)])
    analysis /= np.linalg.norm(analysis, axis=1, keepdims=True)
    return analysis.astype(np.float32), np.linalg.inv(analysis).astype(np.float32)


def transform(patches: Real, matrix: Real, work: Real, out: Real) -> None:
    """Write ``matrix @ patch @ matrix.T`` for complex patches into ``out``.

    ``patches`` is (n, size, size, 2) and ``out`` is (n, 2, size, size), in any contiguous shape,
    and they may be one array; ``work`` is another as large. Each product contracts the leading
    axis and puts the new one last. One patch is too small for BLAS to start threads on.
    """
    size = len(matrix)
    right = np.ascontiguousarray(matrix.T)
    for source, target in ((patches, work), (work, out)):
        np.matmul(source.reshape(-1, size, 2 * size).mT, right, target.reshape(-1, 2 * size, size))


def noise_gain(wavelet: str, size: int, rho: Real) -> Real:
    """Return each row's share of noise with lag-1 correlations ``rho``, relative to white noise.

    The rows make the last axis of the result.
    """
    response = abs(np.fft.fft(basis(wavelet, size)[0], 2 * size)) ** 2 / (2 * size)
    profile = colour.profile(rho, np.fft.fftfreq(2 * size))
    # Not a matrix product, whose rounding would depend on the size of the block.
    return np.einsum("...f,uf->...u", profile, response.astype(np.float32))
