"""Fit a quantile regression to a folder of Parquet files, which stay on Dask's workers.

    python quantile_regression_on_dask.py                  made-up data, on a local cluster
    python quantile_regression_on_dask.py FOLDER --target price --quantile 0.9
    python quantile_regression_on_dask.py FOLDER --target price --scheduler tcp://HOST:8786

Every column but the target is a feature. The workers must see the folder, and have this package.
It needs: pip install ".[distributed]" "dask[dataframe]"
"""

import argparse
import tempfile
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client

from cvxpy_mixedpdn import LinearProgram, solve


def fit(frame: dd.DataFrame, target: str, quantile: float) -> pd.Series:
    """The coefficients are the multipliers of: maximize y'd with X'd = 0, q - 1 <= d <= q."""
    features = frame.drop(columns=target).astype(float)
    lengths = tuple(frame.map_partitions(len).compute())
    X = features.to_dask_array(lengths=lengths)
    X = da.hstack([da.ones((len(X), 1), chunks=(lengths, 1)), X])
    y = frame[target].astype(float).compute().to_numpy()
    names = ["intercept", *features.columns]
    limits = {"lower": quantile - 1, "upper": quantile}
    result = solve(LinearProgram(y, X.T, 0, **limits, maximize=True, row_names=names))
    if result.status != "optimal":
        raise RuntimeError(f"{result.status}: {result.message}")
    return pd.Series(result.y, names)


def write_made_up_files(folder: Path) -> None:
    rng, rows = np.random.default_rng(0), 5000
    for number in range(4):
        area, age = rng.lognormal(4.3, 0.4, rows), rng.integers(0, 100, rows)
        price = 40_000 + 3000 * area - 500 * age + 10_000 * rng.standard_t(3, rows)
        homes = pd.DataFrame({"area": area, "age": age, "price": price})
        homes.to_parquet(folder / f"part{number}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--target", default="price")
    parser.add_argument("--quantile", type=float, default=0.5)
    parser.add_argument("--scheduler", help="its address (default: start a local cluster)")
    args = parser.parse_args()
    if not 0 < args.quantile < 1:
        parser.error("--quantile must lie between 0 and 1")
    local = {} if args.scheduler else {"host": "127.0.0.1", "dashboard_address": None}
    with Client(args.scheduler, **local), tempfile.TemporaryDirectory() as scratch:
        if args.folder is None:
            write_made_up_files(Path(scratch))
        frame = dd.read_parquet(args.folder or scratch)
        if args.target not in frame.columns:
            parser.error(f"--target must be one of {', '.join(frame.columns)}")
        print(fit(frame, args.target, args.quantile).round(2).to_string())


if __name__ == "__main__":
    main()
