"""The folder of a fit: posterior.nc, tables, figures and the report."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import InputError
from ._files import PathLike, write_csv

if TYPE_CHECKING:
    import pandas as pd

    from ._results.posterior import Posterior


def claim_folder(folder: PathLike, overwrite: bool, result: str = "posterior.nc") -> Path:
    """Check, before any work, that results can go into the folder and would destroy nothing."""
    folder = Path(folder)
    try:
        if (folder / result).exists() and not overwrite:
            raise InputError(
                f"{folder / result} already exists. Choose another --out, or add --overwrite."
            )
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another --out."
        ) from None
    return folder


def write_table(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table and its index as CSV; missing numbers become empty cells."""
    flat = table.reset_index()
    write_csv(path, list(flat.columns), flat.astype(object).where(flat.notna(), "").values.tolist())


def write_results(
    post: "Posterior", folder: PathLike, *, figures: bool = True, truth: object = None
) -> None:
    """Write everything. The draws go first, so that no later failure can lose them."""
    folder = Path(folder)
    post.save(folder / "posterior.nc")
    write_table(folder / "summary.csv", post.summary())
    for k, name in enumerate(post._distributions()):
        write_table(
            folder / (f"distribution_{name}.csv" if k else "distribution.csv"),
            post.distribution(name),
        )
    if figures:
        from ._plots.report import write_report

        write_report(post, folder, truth=truth)
