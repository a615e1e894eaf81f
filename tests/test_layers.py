"""Imports point down only."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import otjax

PACKAGE = Path(otjax.__file__).parent
LAYERS = [
    ["linalg"],
    ["statespace"],
    ["transport"],
    ["modelling"],
    ["readers"],
    ["execution"],
    ["estimation"],
    ["studies"],
    ["models", "datasets"],
    ["report", "plots"],
    ["cli", "__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS, 1) for name in names}


def imported_parts(path):
    package = ".".join(("otjax", *path.parent.relative_to(PACKAGE).parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("otjax."))


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= HEIGHT.keys()


def test_no_module_imports_from_a_layer_above_it():
    edges = {
        (path.relative_to(PACKAGE), part) for path in PACKAGE.rglob("*.py") for part in imported_parts(path)
    }
    assert (Path("estimation/loss.py"), "transport") in edges
    upward = [
        (str(path), part)
        for path, part in edges
        if HEIGHT.get(part, 0) > HEIGHT.get(path.parts[0].removesuffix(".py"), 0)
    ]
    assert not upward
