"""Shorter start-up for a process that does nothing but run the command.

None of this is done to a program that imports bayespore, since the modules are then not ours.
"""

import gc
import importlib
import sys
from typing import Any


def trim(uses_dask: bool, samples: bool) -> None:
    gc.set_threshold(200_000)  # imports make many objects, and next to no garbage
    modules: dict[str, Any] = sys.modules
    if not uses_dask:
        # Where Dask is installed, xarray imports it to see whether our arrays are Dask's.
        modules.setdefault("dask", None)
        modules.setdefault("distributed", None)
    if samples and "scipy.stats" not in modules:
        # emcee imports scipy.stats, if it can, for a move that we do not offer.
        modules["scipy.stats"] = None
        try:
            importlib.import_module("emcee")
        finally:
            del modules["scipy.stats"]
