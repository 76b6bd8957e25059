"""The sections that need no drawing, and what a notebook makes of them."""

from collections.abc import Iterator, Sequence

from geobayes.checks.validation import HeldOut
from geobayes.errors import faults
from geobayes.messages import ENGLISH, in_language, sentences, tr
from geobayes.report.effects import explain
from geobayes.report.findings import Findings
from geobayes.report.markup import bullets, fragment, heading, paragraph, table
from geobayes.report.narrative import readable_summary, verdict
from geobayes.report.presentation import Wording
from geobayes.report.validating import validation_heading, validation_verdicts
from geobayes.report.vocabulary import in_words, parameter
from geobayes.report.workings import workings


def verdict_banner(findings: Findings) -> str:
    """Return the verdict on convergence."""
    return paragraph(verdict(findings), "good" if findings.record["converged"] else "bad")


def fault_banners(findings: Findings, notices: Sequence[str]) -> list[str]:
    """Return what undermines the result, in plain words."""
    unsettled = (
        []
        if findings.record["converged"]
        else [tr("The calculation has not settled, so treat every figure here as rough.")]
    )
    if findings.approximate:
        unsettled = [
            sentences(
                tr("This is a quick preview, made by an approximate calculation."),
                tr("Its own check doubts it, so treat every figure here as rough.") * bool(unsettled),
            )
        ]
    failed = [check.words for check in findings.checks if not check.passed]
    return [
        paragraph(text, "bad")
        for text in dict.fromkeys([*unsettled, *failed, *findings.record.get("faults", ()), *faults(notices)])
    ]


def check_list(findings: Findings) -> Iterator[str]:
    """Yield the checks against the data, and what was read."""
    if findings.checks:
        yield heading(tr("Checks against the data"), 3)
        yield bullets(
            sentences(tr("Passed.") if check.passed else tr("FAILED."), check.words) for check in findings.checks
        )
    if findings.sources:
        yield heading(tr("What was read"), 3)
        yield bullets(findings.sources)


def warning_list(findings: Findings, notices: Sequence[str] = ()) -> Iterator[str]:
    """Yield the fit's warnings and any later `notices`, less those that the verdict and the checks give."""
    with in_language(ENGLISH):  # as the warnings are
        said = {verdict(findings), *(check.words for check in findings.checks)}
    if others := [text for text in dict.fromkeys([*findings.record["warnings"], *notices]) if text not in said]:
        yield heading(tr("Warnings and assumptions"), 3)
        yield bullets(others)


def parameter_table(findings: Findings) -> str:
    """Return the summary table."""
    return table(in_words(readable_summary(findings.summary).rename(parameter).reset_index(names="parameter")))


def validation_results(held_out: HeldOut) -> list[str]:
    """Return the held-out scores, and what they say."""
    scores = table(in_words(held_out.scores.dropna(axis=1, how="all")))
    return [paragraph(validation_heading(held_out)), scores, *map(paragraph, validation_verdicts(held_out))]


def notebook_display(findings: Findings) -> str:
    """Return what a notebook shows for a fit."""
    opening = [heading(findings.title, 3), verdict_banner(findings), *warning_list(findings)]
    return fragment([*opening, parameter_table(findings), *explain(findings, Wording()), *workings(findings)])
