"""Programs that each set `r`: some written out, and some drawn from a grammar.

`python tests/readers/matlab/programs.py` stores Octave's results for them in octave.json. With a seed and a
count it stores nothing, and compares that many fresh programs.
"""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from otjax.readers.matlab.faults import Mistake, Unsupported
from otjax.readers.matlab.folder import Folder
from otjax.readers.matlab.frames import Unit
from otjax.readers.matlab.library import interpreter_in
from otjax.readers.matlab.values import numeric
from otjax.readers.places import split_lines

STORED = Path(__file__).with_name("octave.json")
SETUP = "a = 1.5; b = -2; k = 2; v = [3 -1 2]; w = [0.5; 4; -2]; A = [4 1 0; -2 5 1; 1 0.5 3];\n"
WRITTEN = r"""
r = [-2^2, 2^-3^2, -a^-k, 2^3^2, ~1==0, -[1 2]', 1:3+1];
r = [-2^2, 2^-3^2, -a^-k, 2^3^2, ~1==0, 1:3+1, -k:k];
r = [a -b, a - b, a-b, a' b', +a, 1e-3 -1];
r = [1./v 2.*v 3.^v];
r = [1, 2, ... more\n 3; 4 5 6 % a comment\n 7 8 9];
r = 0:0.1:0.3;
r = []; r(3) = 1; r(2, 2) = 5;
r = []; r(:, 1) = v; r(end+1, :) = 7;
r = A; r(2, :) = []; r(:, [1 3]) = [];
r = A; r(r < 1) = 0; r(end) = -r(1, end-1);
r = A(:)'; r = r(end:-2:1);
r = [A(v > 0, :); w(:)'; v(logical([1 1 1]))];
s.x.y = 2; s.('z') = [1 2]; s.z(3) = 4; t = s; t.x.y = 5; r = [s.x.y t.x.y s.z isfield(s, 'q')];
c = {1, 'ab', [2 3]}; c{5} = 7; c{3}(2) = 9; r = [numel(c) c{3} c{[1 5]} double(c{2}) isempty(c{4})];
c = cell(2, 1); c(2) = {4}; c = [c; {5}]; r = [size(c) c{:}];
f = @(x, y) x.^2 + a*y; a = 0; g = @() f(2, 1); r = [g() feval(f, 1, 1) arrayfun(@(x) 2*x, v)];
r = cellfun(@numel, {'ab', 1:3}); q = cellfun(@(x) x + 1, {1, 2}, 'UniformOutput', false); r = [r q{:}];
r = 0; for j = A, r = r + j(1); if r > 4, break, end, end
r = 0; j = 0; while j < 9, j = j + 1; if mod(j, 2), continue; end; r = r + j; end
switch 'b', case {'a', 'b'}, r = 1; otherwise, r = 2; end
switch k, case 1, r = 1; case {2, 3}, r = 2; end
try, r = v(4); catch, r = -1; end
try, error('my:id', 'no %d', 3); catch e, r = double(e.message); end
if [], r = 1; elseif [1 0], r = 2; else r = 3; end
for j = 1:3, eval(['x' int2str(j) ' = ' num2str(j/7) ';']); end, r = [x1 x2 eval('x3 + 1')];
r = double(sprintf('%d,%5.2f|%s %g;', 3, pi, 'ab', 1e-7, 4));
r = double([num2str(pi) num2str(1e5/3) num2str(-17) num2str(pi, 8) num2str(0.5, '%.3f') int2str(2.5)]);
n = char('ab', 'c', 'abc'); r = [strmatch('ab', n); strmatch('c', n, 'exact'); size(n)'; length(deblank(n(2, :)))];
n = {'p'; 'q'}; [t, j] = ismember('q', n); r = [t j find(strcmp(n, 'p')) strcmpi('A', 'a') strncmp('abc', 'abd', 2)];
r = double([strcat('a ', 'b') upper('x') strtrim(' y ') strrep('aXa', 'a', 'bb')]);
[m, j] = max(A); [n, i] = min([3 NaN 1 1]); r = [m j n i max(v, 0) max(A, [], 2)'];
[s, j] = sort(v, 'descend'); r = [s j sort(w)' median(A) std(v) var(A) var(v, 1) mean(A, 2)'];
r = [log(-3) - log(b), sqrt(-4)^2, (-8)^(1/3), abs(3 + 4i), isreal(sqrt(-1))];
r = [inv(A); A^-2; v/A; det(A) trace(A) norm(A); norm(v) norm(A, 'fro') norm(v, 1)];
r = [A(:, 1:2)\w; sort(real(eig(A))); sort(roots([1 -3 2])); polyval(v, 2); polyfit(v, w', 1)'];
r = [kron([1 2], A(1:2, 1)); chol(A(1:2, 1:2)'*A(1:2, 1:2)); expm([0 1; 0 0]); blkdiag(1, 2); cov(A(:, 1:2))];
r = [diag(v, 1); repmat([1 2], 2, 2); reshape(1:8, [], 4); linspace(0, 1, 4); tril(ones(2, 4))];
r = [round([2.5 -2.5]) fix(-1.7) mod(-1, 3) rem(-1, 3) mod(0.3, 0.1) nthroot(-8, 3) factorial(4) gamma(-0.5)];
r = [erf(a) erfinv(0.3) erfcinv(0.3) gammaln(a) atan2(1, b) hypot(3, 4) log2(8) log1p(a) eps(2)];
r = [detrend(w.^2) detrend(w, 0) filter(1, [1 -0.5], w) cumsum(w) interp1(v, w, [0; 2.5; 9])];
r = [fzero(@(x) x^3 - a, [0 2]) fzero(@cos, 1) fsolve(@(x) [x(1)^2 - 2; x(1)*x(2) - 1], [1; 1], optimset('TolX', 1e-14, 'TolFun', 1e-14))'];
r = [quad(@(x) exp(-x.^2), 0, 1) round(1e3*fminbnd(@(x) (x - 0.3)^2, 0, 1))];
[p, q] = deal(1, 2); [~, n] = size(A(:, 1:2)); clear p; r = [exist('p', 'var') exist('q', 'var') n];
r = [isequal({1, 'a'}, {1, 'a'}) isequal(v, w) any(A > 4) all(v) xor(1, 0) 1 != 2, !1];
"""
_FUNCTIONS = (
    "abs exp sqrt log sum prod cumsum mean max min diff sort floor round sign size numel any all find"
)


def expression(draw, depth):
    if depth == 0:
        return draw.choice(
            ["a", "b", "k", "v", "w", "A", "2", "0.5", "3", "v(k)", "A(end, 1)", "A(:, k)", "w(2:end)"]
        )

    def inner():
        return expression(draw, draw.randrange(depth))

    sign = draw.choice(["+", "-", "*", ".*", "./", "/", ".^", "^", "<", ">=", "==", "&", "|", "+", "-", "*"])
    return draw.choice(
        [
            lambda: f"{inner()} {sign} {inner()}",
            lambda: f"{inner()}{sign}{inner()}".replace("--", "- -").replace("++", "+ +"),
            lambda: f"({inner()} {sign} {inner()})",
            lambda: f"{draw.choice('-~')}{inner()}".replace("--", "- -"),
            lambda: f"{inner()}'",
            lambda: f"{draw.choice(_FUNCTIONS.split())}({inner()})",
            lambda: f"[({inner()}){draw.choice([', ', ' ', '; '])}{inner()}]",
        ]
    )()


def drawn(seed, count):
    draw = random.Random(seed)
    forms = [
        "r = {};",
        "r = {};",
        "r = v; r(k:3) = {};",
        "r = A; r(:, end+1) = {};",
        "if {}\n r = 1;\nelse\n r = 0;\nend",
    ]
    return [draw.choice(forms).format(expression(draw, 4)) for _ in range(count)]


def programs():
    return [line.replace("\\n", "\n") for line in WRITTEN.strip().split("\n")] + drawn(0, 250)


def ours(program):
    interpreter = interpreter_in(Folder(None))
    interpreter.run(Unit.of(split_lines(SETUP + program, "program.m")))
    return numeric(interpreter.base.variables["r"])


def octaves(sources):
    """Each result as its shape, then its real and its imaginary parts; None for an error."""
    with tempfile.TemporaryDirectory() as folder:
        for k, source in enumerate(sources):
            Path(folder, f"p{k}.m").write_text(f"function r = p{k}()\n{SETUP}{source}\nend\n")
        show = "printf('%.15g ', size(r), real(r), imag(r))"
        loop = f"for k = 0:{len(sources) - 1}, try, r = double(feval(sprintf('p%d', k))); {show}; end, printf('\\n'); end"
        run = subprocess.run(["octave", "-q", "--eval", loop], cwd=folder, capture_output=True, text=True)
    return [line.split() or None for line in run.stdout.split("\n")[:-1]]


def verdict(program, octave):
    """ "same", "refused" for what is outside the subset, or "different"."""
    try:
        result = ours(program)
    except Unsupported:
        return "refused"
    except Mistake:
        return "same" if octave is None else "different"
    if octave is None:
        return "different"
    found = np.concatenate([result.shape, result.real.ravel("F"), result.imag.ravel("F")])
    expected = np.array([float(word.replace("NA", "nan")) for word in octave])
    return (
        "same"
        if found.shape == expected.shape and np.allclose(found, expected, 1e-9, 1e-11, True)
        else "different"
    )


if __name__ == "__main__":
    sources = drawn(*map(int, sys.argv[1:])) if sys.argv[1:] else programs()
    results = octaves(sources)
    if not sys.argv[1:]:
        STORED.write_text("[\n" + ",\n".join(json.dumps(one and " ".join(one)) for one in results) + "\n]\n")
    verdicts = [verdict(*pair) for pair in zip(sources, results, strict=True)]
    for source, result, found in zip(sources, results, verdicts, strict=True):
        if found == "different":
            print(repr(source), result and result[:9])
    print({kind: verdicts.count(kind) for kind in set(verdicts)}, f"{results.count(None)} errors in Octave")
