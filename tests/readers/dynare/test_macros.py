"""The macro processor, against what `dynare-preprocessor onlymacro` writes."""

import pytest

from otjax.errors import ModelError
from otjax.readers.dynare import read_mod
from otjax.readers.dynare.macros import expand

pytestmark = pytest.mark.fast

PRELUDE = '@#define L = [1, 2, 3]\n@#define s = "abc"\n@#define yes\n@#define f(x, y) = x - y\n'
EXPRESSIONS = {
    "1/3": "0.333333333333333",
    "1e20": "1e+20",
    "-2^2 + 2^-1": "-3.5",
    "yes == 1": "true",
    "true == 1": "false",
    "!0 && (2 > 3 || 1 <= 1)": "true",
    "L[2:2]": "2",
    "L[1, 3]": "[1, 3]",
    "s[1:2] + (string) 2": "ab2",
    '(real) "2.5" + (real) true': "3.5",
    "3:-1:1": "[3, 2, 1]",
    "1:0": "[]",
    "L & [3, 1]": "[3, 1]",
    "L | [5, 1]": "[1, 2, 3, 5]",
    "L - [2]": "[1, 3]",
    '[1, 2] * ["a"] * [3]': "[(1, a, 3), (2, a, 3)]",
    "[i in L when mod(i, 2) == 1]": "[1, 3]",
    "[i*j for (i, j) in L^2 when i < j]": "[2, 3, 6]",
    "2 in L": "true",
    "f(5, 3) + length(s) + sum(L) + round(-2.5) + max(1, 2)": "10",
    "defined(L) && !defined(M) && isarray(L) && !isempty(s)": "true",
}


def expanded(text, **defines):
    return expand(text, "m.mod", None, defines).code.split()


@pytest.mark.parametrize(("expression", "text"), EXPRESSIONS.items())
def test_an_expression(expression, text):
    assert expanded(PRELUDE + "@{" + expression + "}") == text.split()


def test_branches_and_loops():
    text = """@#for (i, name) in [(1, "a"), (2, "b"), (3, "c"), (4, "d")] when i != 4  // a comment
        @# if i == 1
          first_@{name}
        @# elseif i == 2
          @#ifdef missing
            @{missing}
          @#else
            second
          @#endif
        @# else
          last  // not @{missing}
        @# endif
        @#endfor"""
    assert expanded(text) == ["first_a", "second", "last"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(3, "3"), ("3", "3"), ("us", "us"), ('"1"', "1"), (range(2), "[0, 1]"), (True, "true")],
)
def test_the_callers_value_beats_the_files(value, text):
    assert expanded("@#define n = 1\n@{n}", n=value) == text.split()


def test_the_file_may_update_the_callers_value_and_compare_it_with_one():
    assert expanded("@#define n = 1\n@#define n = n + 1\n@{n} @{on == 1}", n=5, on=True) == ["6", "true"]


def test_an_error_names_the_included_file_and_its_line(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "a.inc").write_text("\n@#for i in 1:2\ny = z@{i};\n@#endfor")
    (tmp_path / "m.mod").write_text('var y;\n@#includepath "parts"\nmodel;\n@#include "a.inc"\nend;')
    with pytest.raises(ModelError, match=r"a.inc, line 3: 'z1' is not declared.*\n    y = z@\{i\};"):
        read_mod(tmp_path / "m.mod")


def test_a_circular_include_is_refused(tmp_path):
    (tmp_path / "m.mod").write_text('@#include "a.inc"')
    (tmp_path / "a.inc").write_text('\n@#include "./m.mod"')
    with pytest.raises(ModelError, match=r"a.inc, line 2: circular @#include: m.mod > a.inc > m.mod"):
        read_mod(tmp_path / "m.mod")


MISTAKES = {
    "@#if 1": "has no @#endif",
    "@#endfor": "has no @#for",
    "@#if 1\n@#else\n@#else\n@#endif": "cannot follow @#else",
    "@#if 0\n@#else if 1\n@#endif": "as one word",
    "@#defin x = 1": "not a macro directive",
    "@#define 1 = 1": "a definition is written",
    "@{1 +}": "syntax error",
    "@{1": "never closed",
    "@{x}": "'x' is not defined",
    "@{g(1)}": "'g' is not defined",
    '@{1 + "a"}': "cannot join",
    "@{[1][2]}": "from 1 to 1",
    "@{1/0}": "cannot be evaluated",
    '@#if "a"\n@#endif': "a condition must be",
    "@#for i in 3\n@#endfor": "a loop is written",
    '@#include "absent.inc"': "'absent.inc' is not in",
    '@#error "choose a case"': "choose a case",
    "@{1:1e12}": "limit of 1,000,000 steps",
    "@{(1:100)^9}": "limit",
    "@#for i in 1:9999\n@#for j in 1:9999\nx\n@#endfor\n@#endfor": "limit",
    '@#define s = "x"\n@#for i in 1:99\n@#define s = s + s\n@#endfor': "limit",
    "@#define a = [1]\n@#for i in 1:99\n@#define a = [a, a]\n@#endfor": "limit",
    "@#define f(x) = f(x)\n@{f(1)}": "limit",
    "@#for i in 1:9999\n" + "x" * 9999 + "\n@#endfor": "limit of 4 MB",
    "@#if 1\n" * 101 + "@#endif\n" * 101: "limit of 100",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_is_placed_and_named(text, message):
    with pytest.raises(ModelError, match=rf"m.mod, line \d+: .*{message}"):
        expanded(text)
