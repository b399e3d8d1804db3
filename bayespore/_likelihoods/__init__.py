"""Models: physics, priors and noise joined into a log density. One module for each model."""

import importlib
from typing import TYPE_CHECKING

from .._errors import unknown

if TYPE_CHECKING:
    from .model import Model

MODELS = {
    "pores": "pores:PoresModel",
    "debye": "debye:DebyeModel",
    "cole-cole": "cole_cole:ColeColeModel",
    "dias": "dias:DiasModel",
    "dias-cole-cole": "dias:DiasColeColeModel",
    "dielectric": "dielectric:DielectricModel",
    "havriliak-negami": "havriliak_negami:HavriliakNegamiModel",
    "eigenmodes": "eigenmodes:EigenmodesModel",
}
DEFAULT_MODELS = {"nmr": "pores", "sip": "pores", "dielectric": "dielectric", "t1t2": "eigenmodes"}


def model_class(name: str) -> "type[Model]":
    """Import the class of a named model."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    module, _, attribute = MODELS[name].partition(":")
    found: type[Model] = getattr(importlib.import_module(f".{module}", __name__), attribute)
    return found
