"""Time and peak memory of whole processes: start-up, and `bayespore fit` as its input grows.

Each figure is also given as a ratio to its baseline in the same run. Linux only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bayespore as bp

COMMAND = [sys.executable, "-m", "bayespore"]
SIZES = {
    "Case 1": ({}, []),
    "25,000 echoes": ({"echoes": 25_000}, []),
    "250,000 echoes": ({"echoes": 250_000}, []),
    "150 frequencies": ({"frequencies": 150}, []),
    "500 frequencies": ({"frequencies": 500}, []),
    "96 bins": ({}, ["--set", "distribution.bins=96"]),
    "192 bins": ({}, ["--set", "distribution.bins=192"]),
    "480 bins": ({}, ["--set", "distribution.bins=480", "--set", "sampler.max_seconds=100"]),
}


def measure(command: list[str], **environment: str) -> tuple[float, float, int]:
    """Seconds, peak MB and exit status."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return time.perf_counter() - started, usage.ru_maxrss / 1024, process.returncode


def fit_command(folder: Path, size: dict, options: list[str]) -> list[str]:
    bp.simulate(**size).save(folder)
    files = ["--nmr", str(folder / "nmr.csv"), "--sip", str(folder / "sip.csv")]
    priors = ["--prior", "d_plus=1.32e-9", "--prior", "rho_s=lognormal(1e-6, 10)"]
    return [*COMMAND, "fit", *files, *priors, *options, "--out", str(folder / "out"), "--overwrite"]


def startup(folder: Path) -> None:
    commands = {
        "import numpy, scipy.linalg": [sys.executable, "-c", "import numpy, scipy.linalg"],
        "import bayespore": [sys.executable, "-c", "import bayespore"],
        "bayespore --help": [*COMMAND, "--help"],
    }
    best = {name: min(measure(command)[0] for _ in range(5)) for name, command in commands.items()}
    for name, seconds in best.items():
        print(f"{name:28}{seconds:6.2f} s  x{seconds / next(iter(best.values())):.2f}")
    command, cache = fit_command(folder, {}, []), str(folder / "cache")
    for label, seed in (("first fit ever", 0), *((f"fit, seed {seed}", seed) for seed in range(5))):
        seconds, memory, status = measure([*command, "--seed", str(seed)], NUMBA_CACHE_DIR=cache)
        print(f"{label:28}{seconds:6.1f} s, {memory:.0f} MB, exit {status}", flush=True)


def growth(folder: Path) -> None:
    measure(fit_command(folder, {}, []))  # compile, if that has not been done
    baseline = None
    for name, (size, options) in SIZES.items():
        seconds, memory, status = measure(fit_command(folder, size, options))
        baseline = baseline or (seconds, memory)
        ratios = f"x{seconds / baseline[0]:.2f} time, x{memory / baseline[1]:.2f} memory"
        print(f"{name:18}{seconds:6.1f} s, {memory:.0f} MB, {ratios}, exit {status}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("startup", "growth"))
    with tempfile.TemporaryDirectory() as scratch:
        {"startup": startup, "growth": growth}[parser.parse_args().part](Path(scratch))
