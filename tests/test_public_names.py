"""The public names and signatures are a promise, kept in public_names.txt.

After adding to them, run this file with UPDATE_PUBLIC_NAMES=1. No line may be removed or changed,
except to add an optional argument.
"""

import dataclasses
import enum
import functools
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import otjax

PINNED = Path(__file__).with_name("public_names.txt")


def signature(function):
    bare = [one.replace(annotation=one.empty) for one in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([one for one in bare if not one.name.startswith("_")]))


def describe(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif isinstance(value, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in value)
    elif inspect.isclass(value):
        yield name if issubclass(value, BaseException) else f"{name}{signature(value)}"
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        members = {}
        for base in reversed(value.__mro__):
            members |= vars(base) if base.__module__.startswith("otjax") else {}
        for member in sorted({*fields, *members}):
            if not member.startswith("_"):
                is_method = member not in fields and not isinstance(
                    members[member], property | functools.cached_property
                )
                found = getattr(value, member, None)
                yield f"{name}.{member}{signature(found) if is_method and callable(found) else ''}"
    else:
        yield f"{name}{signature(value)}"


def test_public_names_and_signatures_are_as_pinned():
    lines = sorted(describe("otjax", otjax))
    if os.environ.get("UPDATE_PUBLIC_NAMES"):
        PINNED.write_text("\n".join(lines) + "\n")
    assert lines == PINNED.read_text().splitlines()


def test_every_public_name_is_in_the_api_page():
    page = set(
        re.findall(r"\w+", (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8"))
    )
    assert not {*otjax.__all__, *otjax.models.__all__, *otjax.datasets.__all__} - page


def test_import_is_lazy_and_turns_on_double_precision_before_or_after_jax():
    check = "import jax.numpy as jnp; assert jnp.ones(1).dtype == 'float64'"
    environment = os.environ | {"JAX_ENABLE_X64": "0"}
    for start in "import otjax, sys; assert 'jax' not in sys.modules", "import jax, otjax":
        subprocess.run([sys.executable, "-c", f"{start}; {check}"], check=True, env=environment)
