"""Short Fourier transforms for kernels, of a signal in each lane of a SIMD vector.

Each is spelt out without a loop, so that it runs in registers. As with `simd`, no bound is
checked, and importing this module imports numba.
"""

import cmath
from typing import Any

from numba import types
from numba.core import cgutils

from scenefilt.kernels.simd import address, broadcast, intrinsic
from scenefilt.kernels.vectors import LANES

#: The lengths of the signals. Others are left alone.
LENGTHS = (8, 16, 32)
_Value = tuple[Any, Any]


def _fft(builder: Any, signal: list[_Value]) -> list[_Value]:
    if len(signal) == 1:
        return signal
    add, sub, mul = builder.fadd, builder.fsub, builder.fmul
    even, odd = _fft(builder, signal[::2]), _fft(builder, signal[1::2])
    low, high = [], []
    for k, ((a, b), (c, d)) in enumerate(zip(even, odd, strict=True)):
        if 4 * k == len(signal):
            c, d = d, builder.fneg(c)
        elif k:
            twiddle = cmath.exp(-2j * cmath.pi * k / len(signal))
            cos, sin = (c.type([part] * LANES) for part in (twiddle.real, twiddle.imag))
            c, d = sub(mul(c, cos), mul(d, sin)), add(mul(c, sin), mul(d, cos))
        low.append((add(a, c), add(b, d)))
        high.append((sub(a, c), sub(b, d)))
    return low + high


def _transform(back: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        samples, places, taper, spectra = (
            context.make_array(signature.args[n])(context, builder, given[n]) for n in (0, 2, 3, 4)
        )
        start, imag = cgutils.unpack_tuple(builder, given[1])
        first, stride, part = cgutils.unpack_tuple(builder, given[5])

        def item(array: Any, n: int) -> Any:
            return builder.load(builder.gep(array.data, [start.type(n)]))

        def parts(array: Any, real: Any, offset: Any) -> list[Any]:
            pointers = (builder.gep(array.data, [at]) for at in (real, builder.add(real, offset)))
            return [address(builder, pointer, LANES) for pointer in pointers]

        def sample(n: int) -> tuple[list[Any], Any]:
            pointers = parts(samples, builder.add(start, item(places, n)), imag)
            return pointers, broadcast(builder, item(taper, n), LANES)

        def frequency(n: int) -> list[Any]:
            return parts(spectra, builder.add(first, builder.mul(stride, stride.type(n))), part)

        def load(pointers: list[Any]) -> Any:
            return [builder.load(pointer, align=4) for pointer in pointers]

        for length in LENGTHS:
            with builder.if_then(builder.icmp_signed("==", taper.nitems, start.type(length))):
                if back:
                    # With its parts swapped before and after, a transform is its own inverse.
                    found = _fft(builder, [load(frequency(n))[::-1] for n in range(length)])
                    for n, values in enumerate(found):
                        pointers, factor = sample(n)
                        for to, new in zip(pointers, values[::-1], strict=True):
                            old = builder.load(to, align=4)
                            builder.store(builder.fadd(old, builder.fmul(factor, new)), to, align=4)
                else:
                    signal: Any = [
                        [builder.fmul(factor, value) for value in load(pointers)]
                        for pointers, factor in map(sample, range(length))
                    ]
                    for n, values in enumerate(_fft(builder, signal)):
                        for to, new in zip(frequency(n), values, strict=True):
                            builder.store(new, to, align=4)
        return context.get_dummy_value()

    @intrinsic
    def transform(
        _: Any, samples: Any, start: Any, places: Any, taper: Any, spectra: Any, layout: Any
    ) -> Any:
        flat, offsets = types.Array(types.float32, 1, "C"), types.Array(types.intp, 1, "C")
        two, three = (types.UniTuple(types.intp, n) for n in (2, 3))
        return types.none(flat, two, offsets, flat, flat, three), emit

    return transform


#: ``forward(samples, (start, imag), places, taper, spectra, (first, stride, part))`` transforms
#: the tapered samples whose real parts lie at ``start + places``, and imaginary parts ``imag``
#: further on. Frequency k goes to ``first + k * stride``, and its imaginary part ``part`` on.
forward = _transform(back=False)
#: Takes the same arguments, and adds the tapered inverse transform, unscaled, to the samples.
add_inverse = _transform(back=True)
