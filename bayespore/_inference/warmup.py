"""Warm-up: the walkers pool their draws to learn one metric, step size and path length."""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from .hmc import HMCMove
from .jumps import ModeJumps
from .leapfrog import ACCEPTANCE, DIVERGED

_BATCH = 3  # transitions between updates of the step size
_ACCEPTANCE = 0.8
_DIVERGENCE_PENALTY = 20.0  # 0.3 % of divergences weigh as much as 6 % of acceptance
_LENGTH = 1.0


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T


def learn_metric(move: HMCMove, positions: Floats, gradients: Floats, separate: bool) -> None:
    """Set the metric and path length from draws and their gradients, each (walker, draw, x).

    The metric is the geometric mean of the covariance of the draws and the inverse covariance of
    the gradients, as in nutpie: equal for a Gaussian, and otherwise a compromise between
    the widest and the stiffest places.
    """
    dimension = positions.shape[2]
    root = np.linalg.cholesky(move.covariance)
    whiten = np.linalg.inv(root).T
    # Walkers in separate modes must not stretch the metric across the gap.
    offsets = positions - positions.mean(axis=1 if separate else (0, 1), keepdims=True)
    z, g = offsets.reshape(-1, dimension) @ whiten, gradients.reshape(-1, dimension) @ root
    # A few pseudo-draws of the present metric keep short windows well conditioned.
    shrink = 5 * np.eye(dimension)
    spread, stiffness = ((a.T @ a + shrink) / (len(a) + 5) for a in (z, g))
    # A flat density between walls has no gradient; its stiffness is the inverse of its spread.
    normals = move.target.walls.normals @ root
    normals /= np.sqrt(((normals @ spread) * normals).sum(axis=1, keepdims=True))
    stiffness += 0.25 * normals.T @ normals
    half, inverse_half = _power(stiffness, 0.5), _power(stiffness, -0.5)
    widths = _power(half @ spread @ half, 0.5)
    metric = root @ inverse_half @ widths @ inverse_half @ root.T
    move.set_metric((metric + metric.T) / 2)
    # The eigenvalues of `widths` are the variances that remain after whitening.
    move.path_length = _LENGTH * float(
        np.clip(1.5 * np.sqrt(np.linalg.eigvalsh(widths)[-1]), 1.5, 30)
    )


def learn_jumps(move: HMCMove, positions: Floats, leading: int) -> None:
    """Propose jumps to wherever any walker has been, over the ``leading`` coordinates."""
    move.jumps = ModeJumps.from_draws(move.target, positions[:, :, :leading])


def tune_step(
    move: HMCMove, positions: Floats, transitions: int, keep_going: Callable[[], bool]
) -> tuple[Floats, Floats]:
    """Run a window while adapting the step size. Return its draws and their gradients."""
    batches, steps = [], []
    for k in range(max(transitions // _BATCH, 1)):
        batch = move.advance(positions, _BATCH)
        positions = batch.position[:, -1]
        batches.append(batch)
        score = batch.stats[..., ACCEPTANCE].mean() - _ACCEPTANCE
        score -= _DIVERGENCE_PENALTY * batch.stats[..., DIVERGED].mean()
        move.step_size *= np.exp(max(score, -1.0) * 2.0 / (k + 1) ** 0.6)
        move.step_size = float(np.clip(move.step_size, 1e-4, 1.5))
        steps.append(move.step_size)
        if not keep_going():
            break
    move.step_size = float(np.exp(np.log(steps[len(steps) // 2 :]).mean()))
    return np.hstack([b.position for b in batches]), np.hstack([b.gradient for b in batches])
