"""What MkDocs adds to `docs/`: the README, the notebooks, the API reference, and equations as MathML."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from api_pages import api_pages
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"), key=lambda path: int(path.stem.partition("_")[0]))
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_config(config: MkDocsConfig) -> None:
    generated = {
        "Notebooks": [f"notebooks/{path.stem}.md" for path in NOTEBOOKS],
        "API": [{title: path} for title, (path, _) in api_pages().items()],
    }
    for section in config.nav:
        for title, pages in section.items():
            if title in generated:
                pages += generated[title]


def on_files(files: Files, config: MkDocsConfig) -> None:
    contents = [
        ("index.md", (ROOT / "README.md").read_text(encoding="utf-8")),
        ("CITATION.cff", (ROOT / "CITATION.cff").read_bytes()),
        *api_pages().values(),
        *(one for path in NOTEBOOKS for one in _notebook_files(path)),
    ]
    for path, content in contents:
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written for the checkout, where the README and the notebooks lie outside `docs/`."""
    markdown = re.sub(r"\]\((?:\.\./)?(notebooks/)?(\w+)\.ipynb", r"](\1\2.md", markdown)
    return re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown).replace("](../README.md", "](index.md")


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _MATH.sub(mathml, content)


def _notebook_files(path: Path) -> Iterator[tuple[str, str | bytes]]:
    """The notebook itself, and a page with its stored output. Nothing is executed."""
    exporter = MarkdownExporter(raw_template=Path(__file__).with_name("notebook.md.j2").read_text("utf-8"))
    page, resources = exporter.from_notebook_node(nbformat.read(path, 4), {"output_files_dir": path.stem})
    download = f'<a href="{path.name}" download>Download this notebook</a>'
    yield f"notebooks/{path.stem}.md", f"{page}\n\n{download}\n"
    yield f"notebooks/{path.name}", path.read_bytes()
    for name, picture in resources.get("outputs", {}).items():
        yield f"notebooks/{Path(name).as_posix()}", picture
