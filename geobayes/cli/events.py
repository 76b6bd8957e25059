"""`geobayes events`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from geobayes.cli.options import Anisotropy, Approximation, Fitting, Kernel, OverTime, Priors, option, pairs
from geobayes.cli.paths import Roads
from geobayes.cli.session import speaking
from geobayes.errors import GeoBayesError


def events(
    data: Annotated[Path, typer.Argument(metavar="EVENTS", help="A point for each event, in any file that map reads.")],
    options: Fitting,
    over_time: OverTime,
    network: Roads,
    window: Annotated[Path | None, option("Input", "FILE", "Polygons in which events could have been seen.")] = None,
    window_layer: Annotated[str | None, option("Input", "NAME", "Their layer, if the file has several.")] = None,
    formula: Annotated[str, option("Model", "F", "The covariates, as in '~ slope + C(cover)'. Default: none.")] = "~ 1",
    cell: Annotated[
        float | None, option("Model", "METRES", "The cells of the field. Default: as the pattern needs.")
    ] = None,
    anisotropy: Anisotropy = False,
    kernel: Kernel = "exponential",
    approximation: Approximation = "auto",
    prior: Priors = None,
) -> None:
    """Map the intensity and the hot spots of events, such as fires, nests or crashes, from their places alone."""
    with speaking(options.voice, options.reading, options.source.crs) as speaker:
        from geobayes.cli.fitting import fit_and_write
        from geobayes.geo.vectors.layers import read_layer
        from geobayes.models.events import EventIntensity

        model = EventIntensity(
            formula,
            cell=cell,
            **vars(over_time),
            anisotropy=anisotropy,
            kernel=kernel,
            approximation=approximation,
            priors=pairs(prior, "--prior"),
        )
        if window is None and window_layer is not None:
            raise GeoBayesError("--window-layer names a layer of the file in --window. Give that too.")
        crs = options.source.crs
        inputs: dict[str, Any] = {
            "window": window and read_layer(window, layer=window_layer, crs=crs, what="window"),
            "roads": network.open(crs),
        }
        fit_and_write(model, data, options, speaker, **inputs, **options.mapping.people())
