"""Reading measurement files."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import PathLike
from .._keys import Key
from .._measurements import DielectricSpectrum, NMRDecay, SIPSpectrum, T1T2Data, T2Distribution

READER_KEYS: dict[str, tuple[Key, ...]] = {"nmr": (), "sip": (), "dielectric": (), "t1t2": ()}


def _columns(path: PathLike) -> Any:
    try:
        table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as CSV ({error}).") from None
    return table[np.argsort(table[:, 0])].T


def read_nmr(path: PathLike, **keys: Any) -> NMRDecay | T2Distribution:
    """Read a CSV file of time (s) and signal."""
    time, signal = _columns(path)[:2]
    return NMRDecay(time, signal, source=str(path))


def read_sip(path: PathLike, **keys: Any) -> SIPSpectrum:
    """Read a CSV file of frequency (Hz) and real and imaginary conductivity (S/m)."""
    frequency, real, imag = _columns(path)[:3]
    return SIPSpectrum(frequency, real + 1j * imag, source=str(path))


def read_dielectric(path: PathLike, **keys: Any) -> DielectricSpectrum:
    """Read a CSV file of frequency (Hz), permittivity and loss."""
    frequency, real, loss = _columns(path)[:3]
    return DielectricSpectrum(frequency, real - 1j * loss, source=str(path))


def read_t1t2(path: PathLike, **keys: Any) -> T1T2Data:
    """Read T1-T2 data."""
    raise InputError(f"{path}: T1-T2 files cannot be read yet.")


def read(kind: str, path: PathLike, settings: Mapping[str, Any]) -> Any:
    """Read one kind of measurement, with dotted keys."""
    readers = {"nmr": read_nmr, "sip": read_sip, "dielectric": read_dielectric, "t1t2": read_t1t2}
    return readers[kind](path)
