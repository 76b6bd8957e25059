"""A fit's residuals as a layer, laid out as the user's rows were."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geobayes.analysis.analysis import Analysis
from geobayes.checks.criteria import fitted_values
from geobayes.checks.residuals import residuals_of_cells, residuals_of_rows
from geobayes.errors import notify
from geobayes.messages import tr
from geobayes.parallel.pools import one_thread
from geobayes.storage.labels import unpack_labels


def residual_tables(analysis: Analysis, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return each response's residuals, indexed by the survey's rows or, for events, by its pairs of cell and time."""
    left_out, names = analysis.left_out, analysis.method.response_names
    if not left_out.reliable:
        notify(
            tr("Many rows weigh so heavily on the fit that their residuals are rough. validate() is the surer test.")
        )
    with one_thread():
        fitted = fitted_values(analysis.predictor, analysis.survey, names)
        if analysis.survey.window is not None:
            return {names[0]: residuals_of_cells(left_out, fitted, rng)}
        return {
            name: residuals_of_rows(left_out, fitted[fitted["response"] == name], j, rng)
            for j, name in enumerate(names)
        }


def residual_layer(analysis: Analysis, rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Return a row for each that was read. Events and respondents have one for each place and time instead."""
    survey, tables = analysis.survey, list(residual_tables(analysis, rng).values())
    if len(tables) > 1:
        tables = [own.add_prefix(f"{name}_") for name, own in zip(analysis.method.quantities, tables, strict=True)]
    site, steps = (survey.site, survey.time) if survey.window is None else (survey.pairs.site, survey.pairs.time)
    table = pd.concat(tables, axis=1).reindex(range(len(site)))
    table = table.astype({name: "boolean" for name in table if str(name).endswith("censored")})
    layer = gpd.GeoDataFrame(table, geometry=survey.shapes.geometry.array[site])
    if survey.has_rows_as_read:
        index = unpack_labels(analysis.contents)
        layer = layer.set_axis(survey.frame.index).reindex(range(len(index))).set_axis(index)
    elif survey.timeline is not None:
        layer.insert(0, "time", [survey.timeline.start(step).value for step in np.asarray(steps).tolist()])
    layer.attrs = {name: own for name, own in survey.places.attrs.items() if name == "crs"}
    return layer
