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
import runpy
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


def functions_and_classes(module):
    for name in module.__all__:
        if inspect.ismodule(value := getattr(module, name)):
            yield from functions_and_classes(value)
        else:
            yield f"{module.__name__}.{name}", value


def flags():
    for name, command in parsers()[1].items():
        for action in command._actions:
            yield from (f"otjax {name} {flag}" for flag in action.option_strings or [action.metavar])


def test_public_names_signatures_and_flags_are_as_pinned():
    lines = sorted([*describe("otjax", otjax), *flags()])
    if os.environ.get("UPDATE_PUBLIC_NAMES"):
        PINNED.write_text("\n".join(lines) + "\n")
    assert lines == PINNED.read_text().splitlines()


def test_every_public_name_is_in_the_api_reference_with_a_docstring():
    pages = runpy.run_path(str(Path(__file__).parents[1] / ".tools/site/api_pages.py"))["api_pages"]()
    listed = [name for _, text in pages.values() for name in re.findall(r"^::: (.*)", text, re.M)]
    public = dict(functions_and_classes(otjax))
    assert sorted(listed) == sorted(public)
    # A dataclass without a docstring is given its signature as one.
    texts = {name: value.__doc__ or "" for name, value in public.items()}
    assert not [
        name for name, text in texts.items() if not text or text.startswith(name.split(".")[-1] + "(")
    ]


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
