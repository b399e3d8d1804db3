"""Access to the measured files, which are not part of the project."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def measured(name):
    """Path of a measured file. Skips the test where the file is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"the measured file {name} is not distributed with bayespore")
    return DATA / name
