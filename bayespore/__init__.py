"""Bayesian pore-size distributions from NMR relaxation and spectral induced polarization.

The names in ``__all__`` are the whole public interface. Each is imported on first use.
"""

import importlib
from typing import Any

from ._version import __version__ as __version__

_HOMES = {
    "._errors": ("ConvergenceWarning", "InputError"),
    "._fit": ("extend", "fit"),
    "._measurements": (
        "DielectricSpectrum",
        "NMRDecay",
        "SIPSpectrum",
        "T1T2Data",
        "T2Distribution",
    ),
    "._inference.t1t2_map": ("t1t2_map",),
    "._picks": ("Eigenvalues",),
    "._plots": ("plot_overlay",),
    "._plots.dielectric": ("plot_conduction",),
    "._plots.flow": ("plot_predictions", "plot_retention"),
    "._results.derived": ("derive",),
    "._studies.batch": ("batch",),
    "._studies.calibrate": ("calibrate",),
    "._studies.permeability": ("permeability", "surface_area"),
    "._studies.sbc": ("sbc",),
    "._studies.sensitivity": ("sensitivity",),
    "._studies.sweep": ("fit_separately", "sweep"),
    "._studies.prior_predictive": ("prior_predictive",),
    "._studies.compare": ("compare",),
    "._likelihoods.custom": ("custom_model",),
    "._simulate_t1t2": ("simulate_t1t2",),
    "._studies.profile": ("confinement_profile",),
    "._priors": ("LogNormal", "LogUniform", "Normal", "Uniform"),
    "._readers": ("read_dielectric", "read_nmr", "read_sip", "read_t1t2"),
    "._results.posterior": ("Posterior", "load"),
    "._simulate": ("simulate",),
    "._tikhonov": ("tikhonov",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bayespore' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOME_OF[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
