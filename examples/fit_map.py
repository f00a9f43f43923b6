"""From a map to an exact spatial ML fit. Without arguments, crime in Columbus."""

import argparse
from pathlib import Path

import geopandas
import libpysal
import pandas as pd
import spreg

import pysal_nbx as nbx


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a map that geopandas reads")
    parser.add_argument("y", nargs="?", help="the column to explain")
    parser.add_argument("x", nargs="*", help="the regressors' columns")
    parser.add_argument("--layer", help="the layer, in a file with several")
    parser.add_argument("--model", choices=["lag", "error"], default="lag")
    parser.add_argument("--style", default="W", help="W (default), B, C, U, S, minmax or spectral")
    parser.add_argument("--method", default="auto", help="the log-determinant's back end")
    parser.add_argument("--knn", type=int, metavar="K", help="K nearest neighbours, as for points")
    return parser


def complete_rows(frame: geopandas.GeoDataFrame, columns: list[str]) -> pd.DataFrame:
    if unknown := [name for name in columns if name not in frame]:
        raise ValueError(f"The map has no column {unknown}. It has: {', '.join(frame.columns)}.")
    data = pd.DataFrame(index=frame.index)
    for name in columns:
        try:
            data[name] = frame[name].astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The column {name!r} must hold numbers: {error}.") from None
    complete = data.dropna()
    if len(complete) < len(data):
        print(f"Left out {len(data) - len(complete):,} rows with missing values.")
    return complete


def run(options: argparse.Namespace) -> None:
    frame = geopandas.read_file(options.file, layer=options.layer)
    data = complete_rows(frame, [options.y, *options.x])
    if options.knn is not None:
        links, kind = nbx.knn(frame.loc[data.index], options.knn), f"{options.knn} nearest"
    elif frame.geom_type.isin(["Point", "MultiPoint"]).all():
        raise ValueError("The map holds points. Choose their neighbours by --knn, such as --knn 6.")
    else:
        links, kind = nbx.contiguity(frame.loc[data.index]), "queen"
    w = links.with_style(options.style, zero_policy=True)
    print(w.summary(), end="\n\n")

    nbx.register()
    model = spreg.ML_Lag if options.model == "lag" else spreg.ML_Error
    fit = model(
        data[[options.y]],
        data[options.x],
        w,
        method=options.method,
        name_ds=Path(options.file).name,
        name_w=f"{kind}, style {w.style}",
        # The table below has the impacts, with their standard errors.
        **({"spat_impacts": None} if options.model == "lag" else {}),
    )
    print(fit.summary)
    if options.model == "lag":
        print("\nExact impacts, with standard errors")
        print(nbx.impacts(fit, w).iloc[:, :6].to_string(float_format="{:.5g}".format))


def main() -> None:
    parser = make_parser()
    options = parser.parse_args()
    if options.file is None:
        options.file = libpysal.examples.get_path("columbus.shp")
        options.y, options.x = "CRIME", ["INC", "HOVAL"]
    elif not options.x:
        parser.error("after the file, name the column to explain and at least one regressor")
    try:
        run(options)
    # The map readers raise kinds of RuntimeError.
    except (ValueError, TypeError, RuntimeError, MemoryError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
