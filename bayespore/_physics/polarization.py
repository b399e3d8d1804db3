"""Compiled polarization terms, each with its derivatives."""

from .. import _simd
from .._arrays import Floats
from .._jit import helper


@helper
def cole_cole(
    log_omega_tau: float, c: float, cos: float, sin: float
) -> tuple[float, float, float, float]:
    """K = 1/(1 + z) with z = (i omega tau)^c, and D = dK/d(ln z), as real and imaginary parts.

    ``cos`` and ``sin`` are those of pi c/2. Then dK/d(ln tau) = c D, and
    dK/dc = (ln(omega tau) + i pi/2) D.
    """
    size = _simd.exp(min(c * log_omega_tau, 300.0))
    inverse = 1.0 / (1.0 + size * (2.0 * cos + size))
    real, imag = (1.0 + size * cos) * inverse, -size * sin * inverse
    return real, imag, real * real - imag * imag - real, imag * (2.0 * real - 1.0)


@helper
def debye_sum(
    omega: Floats, tau: Floats, weight: Floats, kernel: Floats, real: Floats, loss: Floats
) -> None:
    """real - i loss = sum_j weight_j/(1 + i omega tau_j).

    Fills ``kernel`` (frequency, tau) with 1/(1 + omega^2 tau^2), for `debye_sum_adjoint`.
    """
    for i in range(omega.size):
        row, w = kernel[i], omega[i]
        in_phase = out_of_phase = 0.0
        for j in range(tau.size):
            row[j] = 1.0 / (1.0 + (w * tau[j]) ** 2)
            in_phase += weight[j] * row[j]
            out_of_phase += weight[j] * row[j] * tau[j]
        real[i], loss[i] = in_phase, w * out_of_phase


@helper
def debye_sum_adjoint(
    omega: Floats,
    tau: Floats,
    weight: Floats,
    kernel: Floats,
    d_real: Floats,
    d_loss: Floats,
    d_weight: Floats,
    d_log_tau: Floats,
) -> None:
    """Turn derivatives by the outputs of `debye_sum` into those by its weights and by ln tau."""
    _simd.fill(d_weight, 0.0)
    _simd.fill(d_log_tau, 0.0)
    for i in range(omega.size):
        row, a, b = kernel[i], d_real[i], d_loss[i] * omega[i]
        for j in range(tau.size):
            k = row[j]
            term = k * (a + b * tau[j])
            d_weight[j] += term
            d_log_tau[j] += (2.0 * k - 1.0) * term - k * a
    for j in range(tau.size):
        d_log_tau[j] *= weight[j]
