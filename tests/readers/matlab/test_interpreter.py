"""The interpreter beside Octave, its limits, and what it makes of damaged code."""

import contextlib
import importlib.util
import json
import random
import re
from pathlib import Path

import pytest

from otjax.readers.matlab import budget
from otjax.readers.matlab.faults import Fault, OverLimit, Refused, Unsupported
from otjax.readers.matlab.library import BUILTINS

_spec = importlib.util.spec_from_file_location("programs", Path(__file__).with_name("programs.py"))
programs = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(programs)
WRITTEN = programs.programs()[: len(programs.WRITTEN.strip().split("\n"))]


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(budget, "MAX_STEPS", 20_000)


@pytest.mark.fast
def test_programs_give_what_octave_gave():
    stored = [one and one.split() for one in json.loads(programs.STORED.read_text())]
    verdicts = {
        one: programs.verdict(one, result) for one, result in zip(programs.programs(), stored, strict=True)
    }
    assert [one for one, verdict in verdicts.items() if verdict == "different"] == []
    assert [one for one in WRITTEN if verdicts[one] != "same"] == []
    assert list(verdicts.values()).count("refused") < 0.1 * len(verdicts)


def test_distributions_that_octave_lacks():
    found = programs.ours(
        "r = [normcdf(1, 0.5, 2) normpdf(1) norminv(0.975) logncdf([2 -1], 0, 1) lognpdf(2)];"
    )
    assert found[0] == pytest.approx(
        [0.598706325683, 0.241970724519, 1.959963984540, 0.755891404214, 0, 0.156874019279]
    )


@pytest.mark.parametrize(
    "program",
    [
        "while 1, end",
        "r = zeros(1e5);",
        "r = 1:1e12;",
        "r = 1; r(1e9) = 1;",
        "r = 'ab'; while 1, r = [r r]; end",
        "r = ones(1, 1e4); r = r' + r;",
        "r = kron(ones(99), ones(99));",
        "c = {}; while 1, c{end+1} = zeros(300); end",
        "s = 'eval(s)'; eval(s);",
        "f = @(f) f(f); try, f(f); catch, end",
        "r = inv(eye(600));",
    ],
)
def test_runaway_code_meets_a_limit(program, few_steps):
    with pytest.raises(OverLimit):
        programs.ours(program)


def test_memory_counts_while_arrays_are_kept(monkeypatch):
    monkeypatch.setattr(budget, "MAX_BYTES", 10**6)
    assert programs.ours("for j = 1:50, x = ones(100); end, r = 1;") == 1
    with pytest.raises(OverLimit, match="1 MB"):
        programs.ours("c = {}; for j = 1:50, c{j} = ones(100); end")


def test_the_clock_stops_what_the_steps_do_not(monkeypatch):
    monkeypatch.setattr(budget, "MAX_SECONDS", 0)
    with pytest.raises(OverLimit, match="seconds"):
        programs.ours("while 1, end")


@pytest.mark.parametrize(
    "call", ["system('ls')", "feval('unix', 'ls')", "eval('fopen(''x'', ''w'')')", "delete x"]
)
def test_the_system_is_out_of_reach_even_inside_try(call):
    with pytest.raises(Refused, match="is never run"):
        programs.ours(f"try, {call}; catch, end")


def test_try_does_not_hide_what_is_outside_the_subset():
    with pytest.raises(Unsupported, match=r"program.m, line 2: 'besselj'"):
        programs.ours("try, r = besselj(1, 2); catch, r = 0; end")


def damaged(draw):
    tokens = re.findall(r"\w+|\s+|.", draw.choice(WRITTEN))
    extras = [
        *"()[]{},;:=@'\"~.^\\",
        "end",
        "NaN",
        "Inf",
        "-1",
        "0",
        "1e99",
        "[]",
        "{}",
        "''",
        "1i",
        "\n",
        "...",
    ]
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(tokens))
        tokens[place : place + draw.randint(0, 2)] = [
            draw.choice(draw.choice([tokens, extras, sorted(BUILTINS)]))
        ]
    return "".join(tokens)


def any_call(draw):
    values = (
        "a b v w A [] {} {1,'a'} 'ab' '' NaN Inf 1i 0 1e99 true struct('x',1) @sin zeros(0,3) ['ab';'cd']"
    )
    call = f"{draw.choice(sorted(BUILTINS))}({', '.join(draw.choices(values.split(), k=draw.randint(0, 3)))})"
    return draw.choice(["r = {};", "[r, q] = {};", "{};", "r = 1 + {}(1);"]).format(call)


@pytest.mark.parametrize("make", [damaged, any_call])
def test_damaged_code_runs_or_gives_a_fault(make, few_steps):
    draw, ran = random.Random(0), 0
    for _ in range(1500):
        with contextlib.suppress(Fault):
            programs.ours(make(draw) + "\nr = 1;")
            ran += 1
    assert 30 < ran < 1400


def test_no_function_writes_into_an_argument():
    for name in BUILTINS:
        for count in 2, 3, 4:
            call = f"{name}({', '.join('xyzw'[:count])})"
            with contextlib.suppress(Fault):
                found = programs.ours(f"x = 1.5; y = 2; z = 3; w = 4; unused = {call}; r = [x y z w];")
                assert found[0].tolist() == [1.5, 2, 3, 4], call
