"""One self-contained page on a fit, which leads with the verdict."""

import os
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from typing import Any
from warnings import catch_warnings, simplefilter

import pandas as pd

from .. import __version__
from ..analysis.derived import Derived
from ..analysis.shock_groups import Groups
from ..errors import ModelError, OtjaxError, OtjaxWarning
from ..fits.refit_tests import full_result, twin_of, verdict_of
from ..fits.transport_fit import Fit
from ..fits.verdict import Finding, Verdict, details, opening
from ..inference.bootstrap import Resampling
from ..inference.p_value_text import p_text
from ..inference.tested_fit import TEST_TITLES
from ..runtime.arguments import check_count
from ..runtime.files import replace_atomically
from ..runtime.seeds import Seed
from ..runtime.wording import spelled
from ..sample.dates import future_index
from . import style
from .labels import Naming
from .markup import Markup, bullets, image, join, table, tag
from .sections import SECTIONS
from .series_plots import checked_result, gaps
from .style import Recessions
from .subject import Contents, Subject


def write_report(
    fit: Any,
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
    variables: Sequence[str] | None = None,
    groups: Groups = None,
    percent: bool = False,
    horizon: int = 12,
    given: Any = None,
    shocks: Sequence[str] | None = None,
    anticipated: bool = False,
    hp_filter: float | None = None,
    bandpass_filter: tuple[float, float] | None = None,
    names: Naming = "long",
    lags: int | str | None = None,
) -> None:
    """Write an HTML report that needs no other file and no network.

    Args:
        fit: The result of `estimate`, `posterior_mode`, `maximum_likelihood` or `posterior`.
        path: The file. An existing one is replaced only by a complete report.
        bootstrap, volatility, seed, intervals, derived: As in `Fit.summary`, whose tests give the verdict.
        recessions: What to shade: True for the NBER's US dates, or a table of `peak` and `trough` dates.
        warnings: Further ones to show.
        client: A Dask client on which to run the bootstrap.
        progress: Whether the bootstrap reports its progress on stderr.
        variables: Those to show beside the observables, in paths, responses, decompositions and forecasts.
        groups: As in `Fit.historical_decomposition`. By default the model file's first `shock_groups` block.
        percent: Whether the responses of `variables`, or else of the observables, are in percent.
        horizon, given, shocks, anticipated: A scenario, as in `Fit.forecast`. By default the model file's.
        hp_filter, bandpass_filter: For the moments and the shares of variance. By default the model file's.
        names: As in the plots.
        lags: For the tests of a likelihood fit, which refit by transport.
    """
    index = checked_result(fit)._estimation.sample.table.index
    style.recession_spans(recessions, index)
    contents = Contents(
        variables, groups, percent, horizon, given, shocks, anticipated, hp_filter, bandpass_filter, names
    )
    contents.check(fit.model, future_index(index, check_count("horizon", horizon)))
    if isinstance(fit, Fit) and lags is not None:
        raise OtjaxError(f"A transport fit has its own {spelled('lags')}. Leave that out.")
    if not isinstance(fit, Fit) and intervals != "robust":
        raise OtjaxError(f"A likelihood has its own {spelled('intervals')}. Leave that out.")
    options = Resampling(volatility=volatility, seed=seed, client=client, progress=progress)
    notes = [warnings] if isinstance(warnings, str) else list(warnings)
    with replace_atomically(path) as temporary:
        twin = twin_of(fit, lags)
        result = full_result(fit, twin, bootstrap, options, intervals, derived)
        subject = Subject(
            fit, twin if isinstance(twin, Fit) else None, result, bootstrap, options, recessions, contents
        )
        temporary.write_text(_page(subject, notes), encoding="utf-8")


def _page(subject: Subject, notes: list[str]) -> str:
    with catch_warnings(record=True) as caught:
        simplefilter("always", OtjaxWarning)
        sections = {heading: _section(build, subject) for heading, build in SECTIONS.items()}
    # No response that is NaN in percent is drawn.
    raised = [str(one.message) for one in caught if "in percent of it is NaN" not in str(one.message)]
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
    fit, verdict = subject.fit, verdict_of(subject.result)
    sample = f" · {subject.result.estimator} · {subject.result.facts['Sample']}"
    banner = tag("p", tag("strong", fit.model.info.name), sample, class_="aside")
    if subject.twin is None:
        return tag("header", banner, tag("h1", "The model was not tested."), tag("p", str(verdict)))
    findings = {_titled(fit, finding.name): finding for finding in verdict._findings}
    if len(findings) > 1 and verdict._joint.p_values:
        findings["all series together"] = verdict._joint
    tests = [] if verdict._withheld else list(verdict._joint.p_values)
    headline, *advice = opening(verdict)
    when = "Largest gaps (share of the squared gap)"
    columns = ["On its own", "R²", *(f"{TEST_TITLES[one]}, p" for one in tests), when]
    rows = [_row(finding, tests, verdict) for finding in findings.values()]
    reading = [
        "R² compares each series with its coupled series, which is the nearest one that the model could have "
        "produced. The gap is the difference between the two.",
        *([] if fit is subject.twin else [f"The tests and R² {subject.result.facts['Tests and R²']}."]),
        *details(verdict),
    ]
    return tag(
        "header",
        banner,
        tag("h1", headline),
        tag("p", " ".join(advice)),
        table(
            pd.DataFrame(rows, list(findings), columns, object), corner="Series", text=["On its own", when]
        ),
        image(
            gaps(subject.twin, names=subject.contents.names), "The data less the model, by series and date"
        ),
        tag("p", " ".join(reading), class_="aside"),
    )


def _titled(fit: Any, name: str) -> str:
    long_name = fit.model.info.long_names.get(name, name)
    starts_alike = long_name.casefold().startswith(name.replace("_", " ").casefold())
    return long_name if starts_alike or long_name == name else f"{name}: {long_name}"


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
