"""Metropolis jumps between separate posterior modes, which trajectories cannot cross."""

import numpy as np

from .._arrays import Floats
from .target import Target

_TRIES = 16
_DEGREES_OF_FREEDOM = 8


class ModeJumps:
    """An independence proposal for the leading coordinates: one Student-t for each mode.

    The move is exact, so walkers visit each mode in proportion to its posterior mass.
    """

    def __init__(self, target: Target, means: Floats, covariances: Floats) -> None:
        self._target, self._means = target, means
        self._roots = np.linalg.cholesky(covariances)
        self._whiten = np.linalg.inv(self._roots)
        self._log_volume = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)

    @classmethod
    def from_draws(cls, target: Target, draws: Floats) -> "ModeJumps":
        """One component for each walker of ``draws`` (walker, draw, leading coordinates)."""
        offsets = draws - draws.mean(axis=1, keepdims=True)
        covariances = offsets.transpose(0, 2, 1) @ offsets / draws.shape[1]
        shared = covariances.mean(axis=0)  # a walker that hardly moved still needs a width
        covariances += 0.02 * shared + 1e-9 * np.diag(np.diag(shared) + 1e-20)
        return cls(target, draws.mean(axis=1), covariances)

    def _log_proposal(self, x: Floats) -> Floats:
        size = self._means.shape[1]
        z = (x[None, :, :size] - self._means[:, None]) @ self._whiten.transpose(0, 2, 1)
        tails = np.log1p((z**2).sum(axis=2) / _DEGREES_OF_FREEDOM)
        terms = -0.5 * (_DEGREES_OF_FREEDOM + size) * tails - self._log_volume[:, None]
        return np.asarray(np.logaddexp.reduce(terms, axis=0))

    def attempt(self, positions: Floats, rng: np.random.Generator) -> Floats:
        """Give every walker several tries, and return the new positions."""
        walkers, size = len(positions), self._means.shape[1]
        shape = (_TRIES, walkers)
        mode = rng.integers(len(self._means), size=shape)
        z = rng.standard_normal((*shape, size, 1))
        z /= np.sqrt(rng.chisquare(_DEGREES_OF_FREEDOM, (*shape, 1, 1)) / _DEGREES_OF_FREEDOM)
        points = np.tile(positions, (_TRIES + 1, 1, 1))
        points[1:, :, :size] = self._means[mode] + (self._roots[mode] @ z)[..., 0]
        flat = points.reshape(-1, positions.shape[1])
        weight = (self._target.log_density(flat) - self._log_proposal(flat)).reshape(-1, walkers)
        current, each = np.zeros(walkers, dtype=int), np.arange(walkers)
        for k, threshold in enumerate(rng.standard_exponential(shape), start=1):
            current[weight[k] > weight[current, each] - threshold] = k
        return points[current, each]
