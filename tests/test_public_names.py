"""The public names, signatures and flags are a promise, kept in public_names.txt.

After adding to them, run this file with UPDATE_PUBLIC_NAMES=1. No line may be removed or changed,
except to add an optional argument.
"""

import ast
import dataclasses
import enum
import inspect
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import otjax
from otjax.cli.parser import parsers

PINNED = Path(__file__).with_name("public_names.txt")
#: Users make these. Every other class is a result, whose constructor is internal.
CONSTRUCTED = {
    *("Model", "ModelInfo", "SampleRule", "Parameter", "StateSpace", "Checkpoint"),
    *("ConditionalModel", "NonlinearModel", "RegimeModel", "VAR", "TrendVAR", "VECM", "GARCH", "Residuals"),
}


def signature(function):
    bare = [one.replace(annotation=one.empty) for one in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def attributes_set_by_constructor(kind):
    if "__init__" not in vars(kind) or dataclasses.is_dataclass(kind):
        return set()
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind.__init__))))
    return {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }


def members(kind):
    found = set()
    for base in kind.__mro__:
        if base.__module__.startswith("otjax"):
            found |= {*vars(base), *inspect.get_annotations(base), *attributes_set_by_constructor(base)}
    return sorted(name for name in found if not name.startswith("_"))


def describe(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif isinstance(value, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in value)
    elif inspect.isclass(value):
        yield f"{name}{signature(value) if value.__name__ in CONSTRUCTED else ''}"
        for member in members(value):
            found = getattr(value, member, None)
            yield f"{name}.{member}{signature(found) if inspect.isfunction(found) else ''}"
    else:
        yield f"{name}{signature(value)}"


def flags():
    for name, command in parsers()[1].items():
        for action in command._actions:
            yield from (f"otjax {name} {flag}" for flag in action.option_strings or [action.metavar])


def test_public_names_signatures_and_flags_are_as_pinned():
    lines = sorted([*describe("otjax", otjax), *flags()])
    if os.environ.get("UPDATE_PUBLIC_NAMES"):
        PINNED.write_text("\n".join(lines) + "\n")
    assert lines == PINNED.read_text().splitlines()


def test_every_public_name_is_in_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    modules = otjax, otjax.models, otjax.datasets, otjax.priors, otjax.execution, otjax.linalg
    assert not {name for module in modules for name in module.__all__} - set(re.findall(r"\w+", page))


def test_import_is_lazy_and_turns_on_double_precision_before_or_after_jax():
    check = "import jax.numpy as jnp, os; assert jnp.ones(1).dtype == 'float64'"
    unset = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    lazy = (
        "import otjax, sys, importlib.util; importlib.util.find_spec('jax'); assert 'jax' not in sys.modules"
    )
    for start, setting in (lazy, None), (lazy, "0"), ("import jax, otjax", "0"):
        code = f"{start}; {check}; assert os.environ.get('JAX_ENABLE_X64') == {setting!r}"
        environment = unset | ({"JAX_ENABLE_X64": setting} if setting else {})
        subprocess.run([sys.executable, "-c", code], check=True, env=environment)
