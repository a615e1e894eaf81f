"""One self-contained page on a fit, which leads with the verdict."""

import os
from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any
from warnings import catch_warnings, simplefilter

import pandas as pd

from .. import __version__
from ..analysis.derived import Derived
from ..errors import ModelError, OtjaxWarning
from ..fits.transport_fit import Fit
from ..fits.verdict import Finding, Verdict, details, opening, verdict_on
from ..inference.bootstrap import Resampling
from ..inference.p_value_text import p_text
from ..runtime.files import replace_atomically
from ..runtime.seeds import Seed
from . import style
from .markup import Markup, bullets, image, join, table, tag
from .sections import SECTIONS, Subject
from .series_plots import checked_fit, gaps, titled
from .style import Recessions


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    bootstrap: int | None = None,
    volatility: str = "local",
    seed: Seed = 0,
    recessions: Recessions = False,
    warnings: str | Iterable[str] = (),
    client: Any = None,
    progress: bool = True,
    intervals: str = "robust",
    derived: Derived | None = None,
) -> None:
    """Write an HTML report that needs no other file and no network.

    Args:
        fit: The result of `estimate`.
        path: The file. An existing one is replaced only by a complete report.
        bootstrap, volatility, seed, intervals, derived: As in `Fit.summary`, whose tests give the verdict.
        recessions: What to shade: True for the NBER's US dates, or a table of `peak` and `trough` dates.
        warnings: Further ones to show.
        client: A Dask client on which to run the bootstrap.
        progress: Whether the bootstrap reports its progress on stderr.
    """
    style.recession_spans(recessions, checked_fit(fit).data.index)
    options = Resampling(volatility=volatility, seed=seed, client=client, progress=progress)
    notes = [warnings] if isinstance(warnings, str) else list(warnings)
    with replace_atomically(path) as temporary:
        result = fit.summary(
            bootstrap=bootstrap, intervals=intervals, derived=derived, **vars(options)
        ).result
        temporary.write_text(
            _page(Subject(fit, result, bootstrap, options, recessions), notes), encoding="utf-8"
        )


def _page(subject: Subject, notes: list[str]) -> str:
    with catch_warnings(record=True) as caught:
        simplefilter("always", OtjaxWarning)
        sections = {heading: _section(build, subject) for heading, build in SECTIONS.items()}
    raised = [str(warning.message) for warning in caught]
    notes = list(dict.fromkeys([*subject.result.warnings, *notes, *raised]))
    anchors = {heading: heading.lower().replace(" ", "-") for heading, content in sections.items() if content}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", subject.result.title),
        tag("style", Markup((resources.files(__package__) / "report.css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        _header(subject),
        tag("div", tag("strong", "Warnings"), bullets(notes), class_="warnings") if notes else "",
        tag("nav", *(tag("a", heading, href=f"#{anchor}") for heading, anchor in anchors.items())),
        *(
            tag("section", tag("h2", heading), sections[heading], id=anchor)
            for heading, anchor in anchors.items()
        ),
        tag(
            "footer",
            f"Made by otjax {__version__}, with Forneron and Qu's optimal transport filter and estimator.",
        ),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _section(build: Callable[[Subject], Iterable[Markup]], subject: Subject) -> Markup:
    """What a model does not allow, such as a non-linear one's decomposition, is said in its place."""
    parts = []
    try:
        for part in build(subject):
            parts.append(part)
    except ModelError as error:
        parts.append(tag("p", f"Not available. {error}", class_="aside"))
    return join(parts)


def _header(subject: Subject) -> Markup:
    fit, verdict = subject.fit, verdict_on(subject.result)
    findings = {titled(fit, finding.name): finding for finding in verdict._findings}
    if len(findings) > 1 and verdict._joint.p_values:
        findings["all series together"] = verdict._joint
    tests = [] if verdict._withheld else list(verdict._joint.p_values)
    headline, *advice = opening(verdict)
    when = "Largest gaps (share of the squared gap)"
    columns = ["On its own", "R²", *(f"{one} p" for one in tests), when]
    rows = [_row(finding, tests, verdict) for finding in findings.values()]
    reading = [
        "R² compares each series with the nearest one that the model could have produced.",
        *details(verdict),
    ]
    return tag(
        "header",
        tag("p", tag("strong", fit.model.info.name), f" · {subject.result.facts['Sample']}", class_="aside"),
        tag("h1", headline),
        tag("p", " ".join(advice)),
        table(
            pd.DataFrame(rows, list(findings), columns, object), corner="Series", text=["On its own", when]
        ),
        image(gaps(fit), "The data less the model, by series and date"),
        tag("p", " ".join(reading), class_="aside"),
    )


def _row(finding: Finding, tests: list[str], verdict: Verdict) -> list[str]:
    outcome = "none" if verdict._withheld else finding.outcome
    badge = tag("span", outcome, class_=f"outcome {outcome.replace(' ', '-')}")
    p_values = [p_text(finding.p_values[one]) if one in finding.p_values else "" for one in tests]
    if finding is verdict._joint:
        return [badge, "", *p_values, ""]
    episodes = (
        tag("div", tag("strong", one.dates), f": {one.direction} ({one.share:.0%})")
        for one in finding.episodes
    )
    return [badge, f"{finding.r_squared:.2f}", *p_values, join(episodes) or "no period stands out"]
