"""Simulated spectra for the relaxation models, written out apart from the package's physics."""

import numpy as np

import bayespore as bp

EPS_0 = 8.8541878188e-12
FREQUENCY = np.geomspace(1e-3, 1e5, 41)
# Carvalho et al. (2019): the Recôncavo Basin samples.
RB = {
    name: dict(zip(("rho_0", "m", "tau", "delta", "eta"), row, strict=True))
    for name, row in {
        "RB-1": (54.5, 0.360, 6.5e-7, 0.87, 1.6),
        "RB-2": (71.5, 0.092, 3.4e-6, 0.38, 5.3),
        "RB-3": (78.9, 0.096, 3.5e-6, 0.45, 5.5),
        "RB-4": (71.0, 0.185, 3.4e-6, 0.70, 3.2),
    }.items()
}


def pelton(m, tau, c, frequency=FREQUENCY):
    return -m * (1 - 1 / (1 + (2j * np.pi * frequency * tau) ** c))


def dias(rho_0, m, tau, delta, eta, frequency=FREQUENCY):
    s = 2j * np.pi * frequency
    mu, tau_prime = s * tau * (1 + eta * s**-0.5), tau * (1 - delta) / ((1 - m) * delta)
    return rho_0 * (1 - m + m / (1 + s * tau_prime * (1 + 1 / mu)))


def measure(rho, seed=0, frequency=FREQUENCY):
    """With noise of 0.1 % in amplitude and 0.1 mrad in phase."""
    z = np.random.default_rng(seed).standard_normal((2, frequency.size))
    return bp.SIPSpectrum(frequency, np.exp(1e-3 * z[0] + 1e-4j * z[1]) / rho)


def shale(seed=0, points=61):
    """Cole-Cole peaks at 0.1 ms (300) and 10 ms (3000), eps_inf 6, 10 µS/m and 1 % noise."""
    frequency = np.geomspace(40, 1.1e8, points)
    s = 2j * np.pi * frequency
    eps = 6 + 300 / (1 + (s * 1e-4) ** 0.85) + 3000 / (1 + (s * 1e-2) ** 0.85) + 1e-5 / (s * EPS_0)
    factors = 1 + 0.01 * np.random.default_rng(seed).standard_normal((2, points))
    return bp.DielectricSpectrum(frequency, eps.real * factors[0] + 1j * eps.imag * factors[1])


def cole_cole_bins(tau, m, tau_0, c):
    """The chargeability of a Cole-Cole term in log-spaced bins, by integrating its density."""
    width = np.log(tau[1] / tau[0])
    s = np.log(tau / tau_0)[:, None] + width * np.linspace(-0.49, 0.49, 50)
    density = np.sin(np.pi * c) / (2 * np.pi * (np.cosh(c * s) + np.cos(np.pi * c)))
    return m * width * density.mean(axis=1)


def draws(post, name):
    values = post[name].values
    return values.reshape(-1, *values.shape[2:])


def covers(values, truth, share=0.9):
    low, high = np.quantile(values, [(1 - share) / 2, (1 + share) / 2], axis=0)
    return (low <= truth) & (truth <= high)
