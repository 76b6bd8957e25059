"""Opening a saved fit of any model."""

from pathlib import Path
from typing import get_args

from geobayes.analysis.analysis import Analysis
from geobayes.errors import GeoBayesError
from geobayes.geo.inputs import FilePath
from geobayes.models.areas import AreaGLM
from geobayes.models.base import method_of
from geobayes.models.events import EventIntensity
from geobayes.models.fit import Fit
from geobayes.models.joint import MixedType
from geobayes.models.map import SpatialGLM
from geobayes.models.prevalence import BridgeLogistic
from geobayes.models.radii import BufferRadii
from geobayes.models.rates import FlexibleLink
from geobayes.storage.netcdf import damaged, read_contents

AnyModel = AreaGLM | BridgeLogistic | BufferRadii | EventIntensity | FlexibleLink | MixedType | SpatialGLM
_MODELS = {model.__name__: model for model in get_args(AnyModel)}


def load(path: FilePath) -> Fit[AnyModel]:
    """Open a fit that `Fit.save`, `Fit.export` or the command line wrote, in this or any earlier release.

    Parameters
    ----------
    path
        The file, or a folder with a `fit.nc`.

    Examples
    --------
    >>> import geobayes as gb
    >>> fit.save("zinc.nc")
    >>> gb.load("zinc.nc").summary().equals(fit.summary())
    True

    """
    path = Path(path) / "fit.nc" if Path(path).is_dir() else Path(path)
    contents = read_contents(path)
    try:
        name, settings = contents.record["model"], contents.record["settings"]
        if name not in _MODELS:
            raise GeoBayesError(f"'{path}' holds a {name} model, which this geobayes lacks. Upgrade geobayes.")
        if not isinstance(settings.get("knots"), list | None):  # anything else would be taken for a file to read
            raise damaged(path, "its knots are not numbers")
        model = _MODELS[name](**settings)
        analysis = Analysis(method_of(model), contents)
        fit = Fit(model, analysis)
        terms = analysis.predictor.design.terms
        if any(len(member.coefficients) != len(terms) for member in analysis.predictor.members):
            raise damaged(path, "its coefficients do not match its formula")
        sites, site = len(analysis.survey.places), analysis.survey.site
        counts = {name: len(analysis.survey.fine.places) if name == "latent" else sites for name in contents.groups}
        if set(site) != set(range(sites)) or any(
            contents.groups[own].sizes.get("site", n) != n for own, n in counts.items()
        ):
            raise damaged(path, "its draws do not match its sites")  # compiled code does not check its indices
        pairs = len(analysis.survey.fine.pairs.site)
        if any(own.sizes.get("site_time", pairs) != pairs for own in contents.groups.values()):
            raise damaged(path, "its draws do not match its times")
        fit.summary()
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise damaged(path, repr(error)) from error
    return fit
