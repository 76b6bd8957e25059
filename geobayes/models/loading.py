"""Opening a saved fit of any model."""

from pathlib import Path

from geobayes.errors import GeoBayesError
from geobayes.models.fit import Fit
from geobayes.models.joint import MixedType
from geobayes.models.prevalence import BridgeLogistic
from geobayes.models.radii import BufferRadii
from geobayes.models.rates import FlexibleLink
from geobayes.storage.netcdf import damaged, read_contents

_MODELS = {model.__name__: model for model in (BridgeLogistic, BufferRadii, FlexibleLink, MixedType)}


def load(path: str | Path) -> Fit:
    """Open a fit that `Fit.save` or the command line wrote. `path` is the file, or a folder with a `fit.nc`."""
    path = Path(path) / "fit.nc" if Path(path).is_dir() else Path(path)
    contents = read_contents(path)
    try:
        name, settings = contents.record["model"], contents.record["settings"]
        if name not in _MODELS:
            raise GeoBayesError(f"'{path}' holds a {name} model, which this geobayes lacks. Upgrade geobayes.")
        if not isinstance(settings.get("knots"), list | None):  # anything else would be taken for a file to read
            raise damaged(path, "its knots are not numbers")
        fit = Fit(_MODELS[name](**settings), contents)
        terms = fit._predictor.design.terms
        if any(len(member.coefficients) != len(terms) for member in fit._predictor.members):
            raise damaged(path, "its coefficients do not match its formula")
        sites, site = len(fit._survey.places), fit._survey.site
        if any(group.sizes.get("site", sites) != sites for group in contents.groups.values()) or set(site) != set(
            range(sites)
        ):
            raise damaged(path, "its draws do not match its sites")  # compiled code does not check its indices
        fit.summary()
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise damaged(path, repr(error)) from error
    return fit
