"""Programs drawn from a grammar, with files of their own, and what Octave makes of them.

Half of the statements are outside the subset, or reach beyond the line that they stand on.
`python tests/readers/matlab/generated.py SEED COUNT` prints the programs on which we differ.
"""

import random
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import otjax
from otjax.readers.matlab.faults import Fault
from otjax.readers.matlab.folder import Folder
from otjax.readers.matlab.library import BUILTINS, interpreter_in
from otjax.readers.matlab.library.language import NEVER
from otjax.readers.matlab.values import known, numeric

PATIENCE = 60
NAMES = "a", "b", "c", "g"
START = "global g\na = 1;\nb = 2;\nc = 3;\ng = 4;\nv = [5 6 7];\ns.p = 8;\n"
FILES = {
    "set_g.m": "function set_g(x)\nglobal g\nif nnz(x) < 0\n return\nend\ng = x;\nend",
    "bump.m": "function y = bump(x)\nglobal g\ng = g + 1;\ny = x + g;\nend",
    "half_way.m": "function y = half_way(x)\ny = x;\nfor k = 1:3\n if nnz(k) > 0, break, end\n y = y + 1;\nend\nbump(1);\nend",
    "poke.m": "function poke(name, x)\nassignin('caller', name, x);\nend",
    "poke_base.m": "function y = poke_base(x)\nevalin('base', sprintf('b = %d;', nnz(x) + 20));\ny = 1;\nend",
    "counter.m": "function y = counter()\npersistent n\nif isempty(n)\n n = 0;\nend\nn = n + 1;\ny = n;\nend",
    "parent.m": "function y = parent(x)\ny = x;\nchild();\nfunction child()\n y = 2*x + 1;\nend\nend",
    "fails.m": "function y = fails(x)\nglobal g\ng = 30;\nerror('my:id', 'no');\ny = x;\nend",
    "hold.m": "c = c + 10;",
    "erfc.m": "function y = erfc(x)\ny = x + 40;\nend",
    "commented.m": "a = 11;\n%{\n %{\n a = 12;\n %}\n a = 13;\n%}\nb = a;",
    "early.m": "a = 14;\nif nnz(a)\n return\nend\na = 15;",
    "octave_only.m": "b++;",
    "+pack/poke.m": "function y = poke(x)\nassignin('base', 'c', x);\ny = 1;\nend",
    "x.txt": "16",
    "sub/x.txt": "17",
    "sub/loader.m": "c = load('x.txt');",
    "sub/sign.m": "function y = sign(x)\ny = 18;\nend",
}
VALUES = r"""
#n ; #x ; #x ; #x ; #e + #e ; #e*#n ; max(#e, #n) ; v(2) ; s.p ; numel(v) ; sum(v) ; sign(#e) ; erfc(#e) ; bump(#e)
half_way(#e) ; poke_base(#e) ; counter() ; parent(#e) ; nnz(#e) ; load('x.txt') ; feval('bump', #e) ; eval('#x')
cellfun(@bump, {#e}) ; double(exist('#x', 'var')) ; double(isfield(s, 'q')) ; size([1, 2,@@3, 4], 1)
fzero(@(t) t^3 - abs(#x) - 1, [0 1000]) ; integral(@(t) exp(-t), 0, abs(#x)) ; numel(fieldnames(s))
"""
STATEMENTS = r"""
#x = #e;
#x = #e;
#x = #e;
#x = #e;
v(2) = #e;
v(end+1) = #e;
s.p = #e;
s.q = #e;
[#x, #x] = deal(#e, #e);
#x += #n;
#x *= #n;
#x++;
++#x;
v(2) -= #n;
s.p += #n;
#x = #x = #n;
set_g(#e);
poke('#x', #e);
poke(['#x' ''], #e);
assignin('base', '#x', #e);
eval('#x = #n;');
eval(['#x = ' num2str(nnz(#e)) ';']);
eval('#x += 1;');
eval('error(''no'')', '#x = #n;');
evalc('#x = #n;');
feval('eval', '#x = #n;');
feval('hold');
#x = pack.poke(#n);
for k = 1:3@@#x = #x + 1;@@eval('if nnz(k), break; end');@@end
disp(bump(#n));
fprintf('%g', #e);
f = @(t) bump(t); #x = f(nnz(#e));
f = @set_g; f(#n);
hold;
commented
early;
octave_only;
run('sub/loader.m');
cd sub@@#x = load('x.txt');@@cd ..
addpath('sub');
addpath(genpath('sub'));
rmpath('sub');
csvwrite('x.txt', #n);
k = fopen('x.txt', 'w'); fprintf(k, '%d', #n); fclose(k);
copyfile('sub/x.txt', 'x.txt');
save kept.mat a b
save('kept.mat', 'c');
save('-append', 'kept.mat', 'c');
save -ascii x.txt a
load kept.mat
load('kept.mat', 'a');
clear -regexp ^s$@@s.p = #n;
clear g@@g = #n;
if #e > #n@@#s@@else@@#s@@end
if nnz(#x)@@#s@@end
for k = 1:2@@#s@@end
for k = 1:3@@#s@@if #e > #n, break, end@@#s@@end
k = 0;@@do@@k = k + 1; #x = #x + 1;@@until k > 1
switch nnz(#x)@@case 1@@#s@@otherwise@@#s@@end
try@@#s@@#s@@catch@@#s@@end
try@@#x = v(9);@@#s@@catch@@hold@@end
try@@disp(v(9));@@#s@@catch@@#s@@end
try@@#x = fails(1);@@catch e@@#x = numel(e.identifier);@@end
try@@#x = chol(-nnz(1));@@#s@@catch@@#s@@end
try@@t(1).u = 1; t(2).u = #n; #x = t(2).u;@@catch@@#s@@end
unwind_protect@@#x = #n;@@unwind_protect_cleanup@@#x = #n;@@end_unwind_protect
"""
ARGUMENTS = """
    0 1 2 3 -1 0.5 2.5 NaN Inf [] true 'ab' 'a' '' [3,-1,2] [0.5;4;-2] [1,2] [1,NaN,3] [2,2,1] [4,1;-2,5] [1,2,3;4,5,7]
    zeros(0,3) zeros(1,0) [true,false] 1+2i [1i,2,-1] {1,2} {'a','bc'} {'b';'a'} {} ['ab';'cd'] struct('x',1) 'x'
"""
#: These reach the system or the workspace, are Dynare's or a toolbox's, or answer as MATLAB does.
NOT_DRAWN = """
    addpath assert assignin clear clearvars csolve csvread demean diary error eval evalin exist feval fminbnd
    fminsearch fminunc fsolve fzero integral isoctave load logncdf logninv lognpdf matlab_ver_less_than nanmean
    normcdf norminv normpdf optimoptions optimset pwd quad quadgk quadl rmpath run save source str2func str2num
    user_has_matlab_license xlsread
"""


def filled(draw, template, depth):
    """#x is a variable, #n a number, #e an expression, #s a statement, and @@ a new line."""
    head, *rest = template.replace("@@", "\n").split("#")
    values = VALUES.strip().replace("\n", " ; ").split(" ; ")
    statements = [one for one in STATEMENTS.strip().split("\n") if depth > 1 or "#s" not in one]
    makers = {
        "x": lambda: draw.choice(NAMES),
        "n": lambda: str(draw.randint(1, 9)),
        "e": lambda: filled(draw, draw.choice(values if depth > 0 else values[:4]), depth - 1),
        "s": lambda: filled(draw, draw.choice(statements), depth - 1),
    }
    return head + "".join(makers[part[0]]() + part[1:] for part in rest)


def program(draw):
    return START + filled(draw, "@@".join(["#s"] * draw.randint(1, 4)), 3) + "\n"


def call(draw):
    """One call of a function of the subset. It sets `a` to its last result."""
    name = draw.choice(sorted(BUILTINS.keys() - {*NOT_DRAWN.split(), *NEVER}))
    arguments = ", ".join(draw.choices(ARGUMENTS.split(), k=draw.choice([1, 1, 1, 2, 2, 3])))
    return f"{draw.choice(['a', 'a', 'a', '[~, a]'])} = {name}({arguments});\n"


def write(folder, source, files):
    for name, content in {**files, "program.m": source}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content + "\n")


def octaves(sources, files):
    """For each program that Octave completes, the shape and the elements of each of its numeric variables."""
    show = "try, x__ = double({0}); printf('\\n@ {1} {0}'); printf(' %.17g', size(x__), real(x__), imag(x__)); printf('\\n'); end"
    output, steps, command = [], [], ["octave-cli", "-qf", "driver.m"]
    with tempfile.TemporaryDirectory() as home:
        for k, source in enumerate(sources):
            if files:
                write(folder := Path(home, "programs", str(k)), source, files)
                run = f"cd('{folder}'); clear all; rmpath('sub');\ntry\nsource('program.m');"
            else:
                run = f"try\n{source}"
            shown = "\n".join(show.format(name, k) for name in (NAMES if files else "a"))
            steps += [f"printf('\\nnext\\n'); fflush(stdout); {run}\n{shown}\nend"]
        # Octave's own typesets a help page for each bad call, which is slow.
        Path(home, "print_usage.m").write_text("function print_usage(varargin)\nerror('usage');\nend\n")
        while (started := output.count("next")) < len(sources):  # A few calls crash Octave, or hang it.
            Path(home, "driver.m").write_text(
                "\n".join(["warning('off', 'all');", *steps[started:][:500], ""])
            )
            try:
                run = subprocess.run(command, cwd=home, capture_output=True, input=b"", timeout=PATIENCE)
            except subprocess.TimeoutExpired as stopped:
                run = stopped
            output += run.stdout.decode("latin-1").split("\n")[:-1]
            assert output.count("next") > started, run.stderr[-2000:]
    results = [{} for _ in sources]
    for _, k, name, *numbers in (line.split() for line in output if line.startswith("@ ")):
        results[int(k)][name] = np.array([float(one.replace("NA", "nan")) for one in numbers])
    return results


def _flat(array):
    return np.concatenate([array.shape, array.real.ravel("F"), array.imag.ravel("F")])


def by_interpreter(folder):
    """The variables that are neither spoiled nor refused."""
    interpreter, found = interpreter_in(Folder(folder)), {}
    interpreter.lenient = True
    try:
        interpreter.run(interpreter.unit("program.m"))
    except Fault:
        return found
    for name in NAMES:
        try:
            found[name] = _flat(numeric(known(interpreter.base.get(name))))
        except Fault:
            continue
    return found


def by_model_file(folder):
    """The same, with the program's lines in a .mod file, whose parameters take the variables' values."""
    declared = " ".join(f"p_{name}" for name in NAMES)
    values = "".join(f"p_{name} = {name};\n" for name in NAMES)
    source = (folder / "program.m").read_text()
    model = "model; y = z; end;\nshocks; var z = 1; end;"
    (folder / "m.mod").write_text(f"var y; varexo z; parameters {declared};\n{source}{values}{model}")
    try:
        with warnings.catch_warnings(action="ignore", category=otjax.OtjaxWarning):
            defaults = otjax.read_mod(folder / "m.mod").defaults
    except otjax.ModelError:
        return {}
    return {name: _flat(np.array([[defaults[f"p_{name}"]]])) for name in NAMES if f"p_{name}" in defaults}


def _differ(ours, theirs):
    """The shapes of empty results are not compared, since MATLAB's and Octave's often differ."""
    if len(ours) == 2 and 0 in theirs[:3] and len(theirs) <= 3:
        return False
    if ours.shape != theirs.shape or (ours[:2] != theirs[:2]).any():
        return True
    (real, imaginary), (their_real, their_imaginary) = ours[2:].reshape(2, -1), theirs[2:].reshape(2, -1)
    kept = ~np.isnan(real)  # NaN's imaginary part means nothing.
    pairs = (real, their_real), (imaginary[kept], their_imaginary[kept])
    return not all(np.allclose(*pair, 1e-7, 1e-10, True) for pair in pairs)


def compare(sources, files, ways):
    """The programs with a wrong value, and the shares of Octave's values that each way gives."""
    wrong, given, total = [], np.zeros(len(ways)), 0
    with tempfile.TemporaryDirectory() as home:
        for source, expected in zip(sources, octaves(sources, files), strict=True):
            write(folder := Path(home), source, files)  # otjax writes nothing, so one folder serves all.
            total += len(expected)
            for place, way in enumerate(ways if expected else ()):
                found = {name: one for name, one in way(folder).items() if name in expected}
                given[place] += len(found)
                wrong += [
                    f"{source.removeprefix(START)}{way.__name__}: {name} is {one}, not {expected[name]}"
                    for name, one in found.items()
                    if _differ(one, expected[name])
                ]
    return wrong, given / total


def compare_programs(seed, count):
    draw = random.Random(seed)
    return compare([program(draw) for _ in range(count)], FILES, [by_interpreter, by_model_file])


def compare_calls(seed, count):
    draw = random.Random(seed)
    return compare([call(draw) for _ in range(count)], {}, [by_interpreter])


if __name__ == "__main__":
    for check in compare_programs, compare_calls:
        differences, shares = check(*map(int, sys.argv[1:]))
        print(*differences, f"{check.__name__}: {len(differences)} differ, {shares} are given", sep="\n\n")
