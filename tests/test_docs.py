"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

import otjax
from otjax.cli.parser import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otjax.OtjaxWarning)
        for example in examples(page):
            exec(compile(example, page.name, "exec"), namespace)


def test_no_python_example_escapes_the_run_and_every_command_parses():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"^```(\w+)", text, re.M)) == {"python", "sh"}
    script = "".join(block for page in PAGES for block in examples(page, "sh")).replace("\\\n", "")
    lines = [shlex.split(line.partition(" > ")[0], comments=True) for line in script.splitlines()]
    commands = [parse(words[1:]).command for words in lines if words[:1] == ["otjax"]]
    assert {"demo", "check", "fit", "filter", "monte-carlo"} <= set(commands)


def test_links_resolve_and_the_readme_lists_every_page():
    links = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
        }
        for page in PAGES
    }
    assert not [str(target) for targets in links.values() for target in targets if not target.exists()]
    assert set(PAGES[1:]) <= links[PAGES[0]]
