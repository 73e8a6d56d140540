"""The normal quantile by Wichura's rational approximations (Algorithm AS 241, 1988)."""

import numpy as np
from scipy import special

from copulalib.arrays import EDGE, Array
from copulalib.kernels.compiling import formula, kernel, reads, writes
from copulalib.kernels.vector_math import log

# Numerators and denominators, highest power first.
_CENTRE_ABOVE = (
    2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
    13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665,
)  # fmt: skip
_CENTRE_BELOW = (
    5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
    5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0,
)  # fmt: skip
_TAIL_ABOVE = (
    0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
    3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835,
)  # fmt: skip
_TAIL_BELOW = (
    1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
    0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0,
)  # fmt: skip
_FAR = 1.4e-11  # tail probabilities below exp(−25) are left to SciPy


def normal_quantile(u: Array) -> Array:
    """Standard normal quantiles; 0 and 1 count as lying EDGE inside."""
    flat, out = np.asarray(u, float).ravel(), np.empty(u.size)
    if _fill(flat, out):
        tail = np.minimum(flat, 1 - flat)
        far = ~(tail >= _FAR)
        size = special.ndtri(np.where(tail[far] <= 0, EDGE, tail[far]))
        out[far] = np.copysign(size, flat[far] - 0.5)
    return out.reshape(u.shape)


@formula
def _polynomial(c: tuple[float, ...], x: float) -> float:
    upper = ((c[0] * x + c[1]) * x + c[2]) * x + c[3]
    return (((upper * x + c[4]) * x + c[5]) * x + c[6]) * x + c[7]


@kernel(reads(1), writes(1))
def _fill(u: Array, out: Array) -> int:
    # Every value goes through both approximations, so that the loop vectorises.
    far = 0
    for i in range(u.size):
        offset, tail = u[i] - 0.5, u[i] if u[i] < 0.5 else 1 - u[i]
        inner, outer = 0.180625 - offset * offset, np.sqrt(-log(tail)) - 1.6
        centre = offset * _polynomial(_CENTRE_ABOVE, inner), _polynomial(_CENTRE_BELOW, inner)
        size, below = _polynomial(_TAIL_ABOVE, outer), _polynomial(_TAIL_BELOW, outer)
        central, above = abs(offset) <= 0.425, size if offset > 0 else -size
        out[i] = (centre[0] if central else above) / (centre[1] if central else below)
        far += not tail >= _FAR
    return far
