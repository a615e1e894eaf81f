"""The manual's examples run and print what it shows, its links lead somewhere, and its site builds.

With UPDATE_DOCS=1, running a page writes its output and the pictures of its folder anew.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import warnings
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import pytest
from PIL import Image, ImageOps

import otjax
from otjax.cli.parser import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```)?", re.M | re.S)
UPDATE = bool(os.environ.get("UPDATE_DOCS"))


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def numbers(text):
    return re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", text)


def disagreements(printed, shown):
    """Integers must be equal. A decimal may be off by one in its last place, which rounding can tip."""

    def agree(found, expected):
        place = expected.as_tuple().exponent
        return abs(found - expected) <= (Decimal(10) ** place if place else 0)

    pairs = zip(numbers(printed), numbers(shown), strict=True)
    return [(found, expected) for found, expected in pairs if not agree(Decimal(found), Decimal(expected))]


@pytest.mark.parametrize(
    ("printed", "shown", "agree"),
    [
        ("kappa 0.0209", "kappa 0.0208", True),
        ("kappa 0.0210", "kappa 0.0208", False),
        ("kappa -0.0208", "kappa 0.0208", False),
        ("1.3e-07", "1.1e-07", False),
        ("191 periods", "192 periods", False),
    ],
)
def test_output_is_compared_to_its_printed_precision(printed, shown, agree):
    assert (not disagreements(printed, shown)) == agree


def keep_picture(made, kept):
    Image.open(made).convert("RGB").quantize(128).save(kept, optimize=True)


def draw_table(name):
    """NAME.tex as NAME.png."""
    preamble = r"\documentclass{article}\pagestyle{empty}\setlength{\textwidth}{14cm}"
    Path("page.tex").write_text(rf"{preamble}\begin{{document}}\input{{{name}.tex}}\end{{document}}")
    subprocess.run(["pdflatex", "-interaction=batchmode", "page.tex"], check=True)
    subprocess.run(["pdftoppm", "-gray", "-r", "130", "-singlefile", "page.pdf", name], check=True)
    page = Image.open(f"{name}.pgm")
    ImageOps.expand(page.crop(ImageOps.invert(page).getbbox()), 12, "white").save(f"{name}.png")


@pytest.mark.long
@pytest.mark.timeout(0 if UPDATE else 600)
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if (folder := page.with_suffix("")).is_dir():
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    namespace = {"__name__": "__main__"}

    def run(example):
        exec(compile(example["code"], page.name, "exec"), namespace)
        printed = "".join(f"{line.rstrip()}\n" for line in capsys.readouterr().out.splitlines())
        if example["shown"] is None:
            return example[0]
        if not UPDATE:
            assert not disagreements(printed, example["shown"])
        return f"```python\n{example['code']}```\n\n```text\n{printed}```"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otjax.OtjaxWarning)
        renewed = EXAMPLE.sub(run, page.read_text(encoding="utf-8"))
    if UPDATE:
        page.write_text(renewed, encoding="utf-8")
        for picture in folder.glob("*.png"):
            if Path(f"{picture.stem}.tex").exists():
                draw_table(picture.stem)
            keep_picture(picture.name, picture)


@pytest.mark.timeout(600)
def test_the_readmes_command_prints_what_it_shows_when_compiled_as_for_users(tmp_path):
    """The rest of the suite turns XLA's optimisation off. A paragraph is known by its first word."""
    page = ROOT / "README.md"
    shutil.copytree(ROOT / "docs" / "tutorial", tmp_path, dirs_exist_ok=True)
    users = {name: value for name, value in os.environ.items() if not name.startswith(("XLA_", "JAX_"))}
    command = [sys.executable, "-m", *shlex.split(examples(page, "sh")[0])]
    run = subprocess.run(command, cwd=tmp_path, env=users, capture_output=True, encoding="utf-8")
    assert run.returncode == 0, run.stderr
    paragraphs = {one.split()[0]: one for one in run.stdout.split("\n\n") if one.strip()}
    paragraphs["Verdict:"] = textwrap.fill(paragraphs["Verdict:"], 100)
    (shown,) = examples(page, "text")
    printed = "\n\n".join(paragraphs[one.split()[0]] for one in shown.split("\n\n"))
    printed = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
    assert printed.startswith("Verdict: The model is rejected")
    if UPDATE:
        page.write_text(page.read_text(encoding="utf-8").replace(shown, printed), encoding="utf-8")
        keep_picture(tmp_path / "fit.png", ROOT / "docs" / "images" / "fit.png")
    else:
        assert re.findall("[a-z]{2,}", printed) == re.findall("[a-z]{2,}", shown)
        assert not disagreements(printed, shown)


def test_the_manual_is_no_longer_than_30000_words():
    """As `wc -w` counts them. Detail that does not fit belongs in a docstring."""
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 30_000


def test_the_manual_uses_the_fields_words_and_names_no_folder_that_readers_lack():
    private = re.compile(
        r"(?i)\bholes?\b|missing cells?|endless sample|the paper's (?:test|loss)|`shared`|\./shared"
    )
    texts = {page.name: " ".join(page.read_text(encoding="utf-8").split()) for page in PAGES}
    assert not {name: found for name, text in texts.items() if (found := private.findall(text))}


def test_the_tutorial_shows_its_model_files_and_its_data_are_the_bundled_ones():
    folder = ROOT / "docs" / "tutorial"
    whole, changes = examples(folder.with_suffix(".md"), "matlab")
    assert whole == (folder / "nk.mod").read_text()
    assert set(changes.splitlines()) <= set((folder / "growth.mod").read_text().splitlines())
    prepared = otjax.read_data(folder / "us.csv") - otjax.datasets.lubik_schorfheide()
    assert prepared.abs().max(axis=None, skipna=False) < 1e-4
    files = otjax.read_data(sorted(folder.glob("[A-Z]*.csv")))
    bundled = otjax.read_data(Path(otjax.__file__).parent / "datasets" / "us_quarterly.csv")
    assert (files - bundled.loc[files.index]).abs().max(axis=None, skipna=False) < 0.005


def test_no_python_example_escapes_the_run_and_every_command_parses():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"^```(\w+)", text, re.M)) == {"python", "sh", "matlab", "text"}
    script = "".join(block for page in PAGES for block in examples(page, "sh")).replace("\\\n", "")
    lines = [shlex.split(line.partition(" > ")[0], comments=True) for line in script.splitlines()]
    commands = [parse(words[1:]).command for words in lines if words[:1] == ["otjax"]]
    assert {"demo", "check", "fit", "diagnose", "compare", "filter", "monte-carlo"} <= set(commands)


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


def test_the_site_builds_with_equations_notebooks_and_the_api_and_loads_nothing_from_elsewhere(tmp_path):
    if not find_spec("mkdocs"):
        pytest.skip("needs the docs extra")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    pages = {page: page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html")}
    site = "".join(pages.values())
    assert "<math" in pages[tmp_path / "method.html"] and "arithmatex" not in site
    assert not re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//[^"]*', site)
    assert {tmp_path / "notebooks" / f"{one.stem}.html" for one in ROOT.glob("notebooks/*.ipynb")} <= set(
        pages
    )
    functions = re.findall(r"^otjax[\w.]+(?=\()", (ROOT / "tests" / "public_names.txt").read_text(), re.M)
    assert not set(functions) - set(re.findall(r'id="(otjax[\w.]+)"', site))
