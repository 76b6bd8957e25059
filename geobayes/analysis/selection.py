"""Choosing among families by how they predict the sites that they have not seen."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geobayes.analysis.analysis import Analysis
from geobayes.analysis.method import Method
from geobayes.checks.comparison import left_out_scores, rank
from geobayes.checks.predicting import gaps
from geobayes.checks.verdicts import GIVES_BACK
from geobayes.core.mcmc.chains import Sampling
from geobayes.errors import GeoBayesError, assume, collecting, notify
from geobayes.messages import Message, text_of, tr
from geobayes.parallel.executor import Executor, Resources
from geobayes.parallel.pools import one_thread
from geobayes.progress import report, showing
from geobayes.storage.contents import Contents
from geobayes.survey.survey import Survey

_Trial = tuple[pd.DataFrame, dict[str, float | bool]]


def best_family(methods: Mapping[str, Method], survey: Survey, resources: Resources) -> tuple[str, Contents]:
    """Preview each family, and return the best of those that pass the checks, with the table of them all."""
    trials = dict[str, _Trial]()
    with Executor(survey, resources, heavy=len(survey.site) > 500) as executor:
        report("Trying families", 0, len(methods))
        for done, (name, trial) in enumerate(zip(methods, executor.map(_preview, list(methods.values())), strict=True)):
            report("Trying families", done + 1, len(methods))
            if isinstance(trial, Message):
                notify(tr("The family {family} could not be tried. {cause}", family=name, cause=trial))
            else:
                trials[name] = trial
    if not trials:
        raise GeoBayesError("No family could be previewed. Name one with --family (family= in Python).")
    with collecting(silent=True):
        ranking = rank({name: scores for name, (scores, _) in trials.items()})
    table = ranking.join(pd.DataFrame.from_dict({name: own for name, (_, own) in trials.items()}, orient="index"))
    passed = table[table["passed"]]
    best = str(passed.index[0] if len(passed) else (table["gap"].abs() + table["bias"].abs()).idxmin())
    names = {"family": best, "families": ", ".join(table.index)}
    assume(
        tr(
            "The family is {family}: {families} were tried, and of those that pass the checks, it predicts unseen "
            "sites best.",
            **names,
        )
        if len(passed)
        else tr(
            "The family is {family}: {families} were tried, and none passes the checks, and it is the least biased.",
            **names,
        )
    )
    if table["unreliable_rows"].max() > 0.05 * len(survey.site):
        notify(
            tr(
                "The scores of the families cannot be trusted here, as single sites weigh heavily. Use geobayes "
                "validate."
            )
        )
    return best, Contents({}, tables={"families": table.assign(chosen=table.index == best).reset_index(names="family")})


def _preview(survey: Survey, method: Method) -> _Trial | Message:
    """Return a family's scores and its checks' figures, or why it has none. The seed is fixed, and so is the choice."""
    with collecting(silent=True), showing(False), one_thread():
        try:
            sampled = method.sample(survey, Sampling(0, None, None, None, Resources(1), approximate=True), "auto")
            analysis = Analysis(method, sampled, survey)
            checks, (whole, top) = analysis.checked(), gaps(analysis.left_out, 0)
        except (GeoBayesError, np.linalg.LinAlgError, FloatingPointError) as error:
            return text_of(error)
    gap = next(check.figure for check in checks if check.name == GIVES_BACK)
    figures = {"gap": gap, "bias": whole.share, "top_bias": top.share, "passed": all(own.passed for own in checks)}
    return left_out_scores(analysis.left_out), figures
