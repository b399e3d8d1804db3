"""Compiled Hamiltonian trajectories with a dense metric, reflected at walls (Neal 2011)."""

import math
from typing import Any, NamedTuple

from .._arrays import Floats
from .._jit import compiled, helper
from .._simd import add_scaled, add_vecmat, copy, dot, fill, matvec
from .target import Kernel

# Columns of Transitions.stats.
LOG_DENSITY, ACCEPTANCE, DIVERGED, STEPS, ENERGY = range(5)
_DIVERGENT_ERROR = 1000.0  # the energy error that Stan and NumPyro call a divergence
_MOST_BOUNCES = 50


class Geometry(NamedTuple):
    """The metric and the walls."""

    covariance: Floats  # the inverse mass matrix
    root: Floats  # covariance = root.T @ root
    whiten: Floats  # inverse of root.T
    normals: Floats
    offsets: Floats
    mirrors: Floats  # covariance @ normal / (normal @ covariance @ normal), for each wall


class Transitions(NamedTuple):
    """The random numbers of some transitions, and room for their outcome: (walker, transition)."""

    momentum: Floats
    step_size: Floats
    path_length: Floats
    threshold: Floats  # the energy error up to which the proposal is accepted
    position: Floats
    gradient: Floats
    stats: Floats


@helper
def _drift(x: Floats, velocity: Floats, time: float, geometry: Geometry) -> bool:
    """Move in a straight line, bouncing off walls. False if trapped in a corner."""
    for _ in range(_MOST_BOUNCES):
        first, wall = time, -1
        for k in range(geometry.offsets.size):
            approach = -dot(geometry.normals[k], velocity)
            slack = max(dot(geometry.normals[k], x) - geometry.offsets[k], 0.0)
            if approach > 0 and slack < approach * first:
                first, wall = slack / approach, k
        add_scaled(x, first, velocity)
        if wall < 0:
            return True
        add_scaled(velocity, -2.0 * dot(geometry.normals[wall], velocity), geometry.mirrors[wall])
        time -= first
    return False


@compiled
def advance(
    kernel: Kernel,
    data: Any,
    geometry: Geometry,
    start: Floats,
    out: Transitions,
    first: int,
    last: int,
    work: Floats,
) -> None:
    """Run the transitions of walkers ``first`` to ``last`` - 1. ``work`` has six rows."""
    here, slope, x, gradient, velocity, push = work[0], work[1], work[2], work[3], work[4], work[5]
    for walker in range(first, last):
        copy(here, start[walker])
        log_density = kernel(here, slope, data)
        for k in range(out.step_size.shape[1]):
            momentum, step = out.momentum[walker, k], out.step_size[walker, k]
            steps = int(out.path_length[walker, k] / step) + 1
            energy = 0.5 * dot(momentum, momentum) - log_density
            copy(x, here)
            fill(velocity, 0.0)
            add_vecmat(velocity, momentum, geometry.root)
            matvec(push, geometry.covariance, slope)
            add_scaled(velocity, 0.5 * step, push)

            proposed, taken, lost = log_density, 0, False
            while taken < steps and not lost:
                taken += 1
                lost = not _drift(x, velocity, step, geometry)
                proposed = kernel(x, gradient, data)
                matvec(push, geometry.covariance, gradient)
                add_scaled(velocity, step if taken < steps else 0.5 * step, push)
                lost = lost or not (
                    math.isfinite(proposed) and -proposed < energy + _DIVERGENT_ERROR
                )
            matvec(push, geometry.whiten, velocity)
            error = 0.5 * dot(push, push) - proposed - energy
            lost = lost or not abs(error) < _DIVERGENT_ERROR

            if not lost and error < out.threshold[walker, k]:
                copy(here, x)
                copy(slope, gradient)
                log_density = proposed
                energy += error
            copy(out.position[walker, k], here)
            copy(out.gradient[walker, k], slope)
            stats = out.stats[walker, k]
            stats[LOG_DENSITY], stats[ENERGY], stats[STEPS] = log_density, energy, taken
            stats[ACCEPTANCE] = 0.0 if lost else math.exp(-max(error, 0.0))
            stats[DIVERGED] = 1.0 if lost else 0.0
