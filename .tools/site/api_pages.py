"""The API reference's pages: which public name stands on which. mkdocstrings fills them from docstrings."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "otjax"
#: A page's title, and the layers whose public names it holds.
TOPICS = {
    "Models": ["definition", "sequence_space"],
    "Reading files": ["readers", "sample"],
    "Estimation": ["fits", "estimation", "optimize", "loading"],
    "Inference": ["inference"],
    "Analysis and output": ["analysis", "diagnosis", "report", "display"],
    "Transport filters": ["filters", "transport"],
    "State spaces": ["statespace"],
    "Posteriors": ["bayes"],
    "Studies": ["studies"],
    "Errors and runtime": ["errors", "runtime"],
}


def api_pages() -> dict[str, tuple[str, str]]:
    """Each page's path and text, by title: the topics, and then a page for each public module."""
    topic_of = {layer: title for title, layers in TOPICS.items() for layer in layers}
    names: dict[str, list[str]] = {title: [] for title in TOPICS}
    modules = []
    for line in _imports(PACKAGE / "__init__.pyi"):
        if line.module is None:
            modules += [one.name for one in line.names]
        else:
            names[topic_of[line.module.partition(".")[0]]] += [f"otjax.{one.name}" for one in line.names]
    for module in modules:
        names[f"otjax.{module}"] = [f"otjax.{module}.{name}" for name in _exports(module)]
    return {title: _page(title, own) for title, own in names.items()}


def _page(title: str, names: list[str]) -> tuple[str, str]:
    functions_first = sorted(names, key=lambda name: (name.rpartition(".")[2][0].isupper(), name))
    parts = [f"# {title}"]
    if title.startswith("otjax."):
        parts.append(ast.get_docstring(_parsed(_source(title.removeprefix("otjax.")))) or "")
    parts += [f"::: {name}" for name in functions_first]
    return f"api/{title.lower().replace(' ', '-').replace('.', '-')}.md", "\n\n".join(parts) + "\n"


def _exports(module: str) -> list[str]:
    source = _source(module)
    if (stub := source.with_suffix(".pyi")).exists():
        return [one.name for line in _imports(stub) for one in line.names]
    assignments = (node for node in _parsed(source).body if isinstance(node, ast.Assign))
    return next(
        ast.literal_eval(one.value) for one in assignments if ast.unparse(one.targets[0]) == "__all__"
    )


def _source(module: str) -> Path:
    return PACKAGE / module / "__init__.py" if (PACKAGE / module).is_dir() else PACKAGE / f"{module}.py"


def _imports(path: Path) -> list[ast.ImportFrom]:
    return [node for node in _parsed(path).body if isinstance(node, ast.ImportFrom)]


def _parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))
