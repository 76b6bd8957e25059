"""The names inside a written file or a returned object."""

import json

import geopandas as gpd
import h5netcdf
import pandas as pd
import rasterio
import xarray as xr

OPEN_RECORDS = ("settings", "priors", "rows", "criteria", "input", "map", "validation", "holdout")
"""The entries of `run.json` whose own keys are locked. The rest describe how the engine went about its work."""

ROW_LABELS = ("parameter", "model", "response")


def names(labels):
    return {str(label): {} for label in labels}


def of_table(owner, table):
    found = {f"{owner} columns": names(table.columns)}
    if table.index.name is not None:
        found[f"{owner} index"] = names([table.index.name])
        table = table.reset_index()
    return found | {f"{owner} rows by {label}": names(table[label]) for label in ROW_LABELS if label in table}


def of_record(owner, record):
    inner = {f"{owner} keys of {key}": names(record[key]) for key in OPEN_RECORDS if key in record}
    return {f"{owner} keys": names(record), **inner}


def of_dataset(owner, dataset):
    return {f"{owner} variables": {name: {"dimensions": list(dataset[name].dims)} for name in dataset.variables}}


def of_result(owner, result):
    if isinstance(result, pd.DataFrame):
        found = of_table(owner, result)
    elif isinstance(result, xr.Dataset):
        found = of_dataset(owner, result)
    elif isinstance(result, pd.Series):
        found = {f"{owner} entries": names(result.index)}
    else:
        found = of_record(owner, result)
    return {f"{owner} is a": names([kind.__name__ for kind in type(result).__mro__[:-1]]), **found}


def of_file(owner, path):
    if path.suffix == ".csv":
        return of_table(owner, pd.read_csv(path))
    if path.suffix == ".json":
        return of_record(owner, json.loads(path.read_text(encoding="utf-8")))
    if path.suffix == ".gpkg":
        layers = gpd.list_layers(path).dropna()["name"]  # the table of styles has no geometry
        columns = {f"{owner} layer {name} columns": names(gpd.read_file(path, layer=name)) for name in layers}
        return {f"{owner} layers": names(layers), **columns}
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            bands = zip(raster.descriptions, raster.indexes, raster.dtypes, strict=True)
            return {f"{owner} bands": {name: {"band": band, "type": kind} for name, band, kind in bands}}
    if path.suffix == ".nc":
        with h5netcdf.File(path, "r") as file:
            return {
                f"{owner} attributes": names(key for key in ("geobayes_format", "record") if key in file.attrs),
                f"{owner} groups": names(key for key in ("posterior", "latent", "observed") if key in file.groups),
                f"{owner} posterior variables": names(file["posterior"].variables),
            }
    return {}


def of_folder(owner, folder):
    paths = sorted(folder.iterdir())
    found = {f"{owner} files": names(path.name for path in paths)}
    for path in paths:
        found |= of_file(f"{owner} {path.name}", path)
    return found
