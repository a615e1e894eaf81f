"""One self-contained page on a fit, which leads with the verdict."""

import os
from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any
from warnings import catch_warnings, simplefilter

import pandas as pd

from .. import __version__
from ..errors import ModelError, OtjaxWarning
from ..fits.transport_fit import Fit
from ..runtime.arguments import check_count
from ..runtime.files import replace_atomically
from ..runtime.seeds import Seed
from . import style
from .markup import Markup, bullets, image, join, table, tag
from .sections import SECTIONS, Subject
from .series_plots import checked_fit, gaps, titled
from .style import Recessions
from .verdict import LEVEL, Finding, Verdict, verdict_on


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    bootstrap: int = 199,
    seed: Seed = 0,
    recessions: Recessions = False,
    warnings: str | Iterable[str] = (),
    client: Any = None,
    progress: bool = True,
) -> None:
    """Write an HTML report that needs no other file and no network.

    Args:
        fit: The result of `estimate`.
        path: The file. An existing one is replaced only by a complete report.
        bootstrap: The samples behind the verdict. With 0 it rests on the asymptotic test, which over-rejects.
        seed: For the bootstrap.
        recessions: What to shade: True for the NBER's US dates, or a table of `peak` and `trough` dates.
        warnings: Further ones to show.
        client: A Dask client on which to run the bootstrap.
        progress: Whether the bootstrap reports its progress on stderr.
    """
    style.recession_spans(recessions, checked_fit(fit).data.index)
    bootstrap = check_count("bootstrap", bootstrap, 0)
    with replace_atomically(path) as temporary:
        summary = fit.summary(bootstrap=bootstrap, seed=seed, client=client, progress=progress)
        subject = Subject(fit, summary, verdict_on(fit, bootstrap, seed), bootstrap, seed, recessions)
        temporary.write_text(
            _page(subject, [warnings] if isinstance(warnings, str) else list(warnings)), encoding="utf-8"
        )


def _page(subject: Subject, notes: list[str]) -> str:
    with catch_warnings(record=True) as caught:
        simplefilter("always", OtjaxWarning)
        sections = {heading: _section(build, subject) for heading, build in SECTIONS.items()}
    raised = [str(warning.message) for warning in caught]
    notes = list(dict.fromkeys([*subject.summary.warnings, *notes, *raised]))
    anchors = {heading: heading.lower().replace(" ", "-") for heading, content in sections.items() if content}
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", subject.summary.title),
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
    fit, verdict = subject.fit, subject.verdict
    rows = [_row(finding, verdict) for finding in verdict.findings]
    names = [titled(fit, finding.name) for finding in verdict.findings]
    if len(rows) > 1 and verdict.joint_p_value is not None:
        outcome = "rejected" if verdict.joint_p_value <= LEVEL else "not rejected"
        rows.append([_badge(outcome, verdict), "", _p_text(verdict.joint_p_value), ""])
        names.append("all series together")
    when = "Largest gaps (share of the squared gap)"
    reading = "R² compares each series with the nearest one that the model could have produced."
    if verdict.joint_p_value is not None:
        reading += (
            f" A series is missed where the {verdict.method} rejects at 5%. It fits where the test does not "
            "reject and R² is at least one half, which is no proof that the model is right."
        )
    return tag(
        "header",
        tag("p", tag("strong", fit.model.info.name), f" · {subject.summary.facts['Sample']}", class_="aside"),
        tag("h1", verdict.headline),
        *(tag("p", caveat) for caveat in verdict.caveats),
        table(
            pd.DataFrame(rows, names, ["Verdict", "R²", "p-value", when], object),
            corner="Series",
            text=["Verdict", when],
        ),
        image(gaps(fit), "The data less the model, by series and date"),
        tag(
            "p",
            reading,
            class_="aside",
        ),
    )


def _row(finding: Finding, verdict: Verdict) -> list[str]:
    episodes = (
        tag("div", tag("strong", one.dates), f": {one.direction} ({one.share:.0%})")
        for one in finding.episodes
    )
    when = join(episodes) or "no period stands out"
    return [_badge(finding.outcome, verdict), f"{finding.r_squared:.2f}", _p_text(finding.p_value), when]


def _badge(outcome: str, verdict: Verdict) -> Markup:
    outcome = outcome if verdict.converged else "none"
    return tag("span", outcome, class_=f"outcome {outcome.replace(' ', '-')}")


def _p_text(p_value: float | None) -> str:
    return "" if p_value is None else "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"
