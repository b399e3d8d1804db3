"""A first look at a measurement, before any fit."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .._files import PathLike, atomic
from .._measurements import (
    DielectricSpectrum,
    Measurement,
    NMRDecay,
    SIPSpectrum,
    T1T2Data,
    T2Distribution,
)

_FORMATS = ("png", "pdf", "svg")
_MS = _MRAD = 1e3


def plot_quicklook(data: Measurement) -> Figure:
    """Two panels of the data as they were read."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    match data:
        case NMRDecay():
            _decay(data, left, right)
        case T2Distribution():
            _distribution(data, left, right)
        case SIPSpectrum():
            _sip(data, left, right)
        case DielectricSpectrum():
            _dielectric(data, left, right)
        case T1T2Data():
            _t1t2(data, left, right)
    figure.suptitle(data.source[-90:], parse_math=False)
    return figure


def save_quicklook(data: Measurement, path: PathLike) -> None:
    """Write the plot in the format that the file's name ends in."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg.")
    with atomic(path) as scratch:
        plot_quicklook(data).savefig(scratch, format=suffix, dpi=150)


def _decay(data: NMRDecay, linear: Axes, logarithmic: Axes) -> None:
    many = len(data.time) > 1000
    for axes in (linear, logarithmic):
        axes.axhline(0, color="0.7", linewidth=0.8)
        axes.plot(data.time * _MS, data.signal, ".", markersize=2 if many else 5, rasterized=many)
        axes.set_xlabel("Echo time (ms)" if data.kind == "cpmg" else "Recovery delay (ms)")
        axes.set_ylabel(f"Signal ({data.unit})", parse_math=False)
    logarithmic.set_xscale("log", nonpositive="mask")


def _distribution(data: T2Distribution, bins: Axes, cumulative: Axes) -> None:
    bins.semilogx(data.t2 * _MS, data.amplitude, ".-")
    bins.set_ylabel(f"Amplitude ({data.unit})", parse_math=False)
    cumulative.semilogx(data.t2 * _MS, np.cumsum(data.amplitude) / data.amplitude.sum())
    cumulative.set_ylabel("Cumulative fraction")
    for axes in (bins, cumulative):
        axes.set_xlabel("$T_2$ (ms)")


def _sip(data: SIPSpectrum, amplitude: Axes, phase: Axes) -> None:
    size, angle = np.abs(data.conductivity), np.angle(data.conductivity) * _MRAD
    size_error = None if data.amplitude_error is None else data.amplitude_error * size
    angle_error = None if data.phase_error is None else data.phase_error * _MRAD
    amplitude.errorbar(data.frequency, size, size_error, fmt="o", markersize=4)
    amplitude.set_ylabel("Conductivity amplitude (S/m)" if data.scaled else "Admittance (S)")
    phase.errorbar(data.frequency, angle, angle_error, fmt="o", markersize=4)
    phase.set_ylabel("Conductivity phase (mrad)")
    if 0 < 20 * angle.min() < angle.max():  # coupling would flatten the rest
        phase.set_yscale("log")
    for axes in (amplitude, phase):
        axes.set(xscale="log", xlabel="Frequency (Hz)")


def _dielectric(data: DielectricSpectrum, real: Axes, loss: Axes) -> None:
    parts = (data.permittivity.real, -data.permittivity.imag)
    for axes, values, label in zip((real, loss), parts, ("ε′", "ε″"), strict=True):
        axes.semilogx(data.frequency, values, "o", markersize=4)
        axes.set(xlabel="Frequency (Hz)", ylabel=f"Relative permittivity {label}")
        if 0 < 10 * values.min() < values.max():
            axes.set_yscale("log")


def _t1t2(data: T1T2Data, trains: Axes, recovery: Axes) -> None:
    from matplotlib import colormaps

    colors = colormaps["viridis"](np.linspace(0, 0.9, len(data.delay)))
    for train, color in zip(data.signal, colors, strict=True):
        trains.plot(data.time * _MS, train, color=color, linewidth=0.8)
    trains.set_xlabel("Echo time (ms)")
    trains.set_ylabel(f"Signal ({data.unit})", parse_math=False)
    recovery.scatter(data.delay * _MS, data.signal[:, 0], color=colors)
    recovery.set_xlabel("Recovery delay (ms)")
    recovery.set_ylabel(f"First echo ({data.unit})", parse_math=False)
    for axes in (trains, recovery):
        axes.set_xscale("log", nonpositive="mask")
