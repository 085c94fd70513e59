"""The kernels of `carriers`, `coarse` and `fine`. They import numba, so those import them late.

They take the real and imaginary parts of images, as planes or interleaved, and rows of whole
vectors. An image that `vectors.framed` made may be read a few pixels beyond its edges.
"""
