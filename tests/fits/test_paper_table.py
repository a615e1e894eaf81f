import functools
import pickle
import random
import re
import shutil
import subprocess

import numpy as np
import pytest
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax
from otjax.display.latex import latex_number, latex_text
from otjax.display.tex_math import checked_math

TEXT = r"""
var y $y_t$ c_obs;
varexo e ${\varepsilon^a}$ u_c;
parameters rho $\rho_{\text{y}}$ mu_y;
rho = 0.5; mu_y = -1;
model(linear);
  y = (1 - rho) * mu_y + rho * y(-1) + e;
  c_obs = 0.5 * y + u_c;
end;
shocks; var e; stderr 1; var u_c; stderr 0.7; end;
estimated_params;
  rho, beta_pdf, 0.5, 0.2;
  mu_y, -1;
  stderr e, inv_gamma_pdf, 1, inf;
  stderr u_c, 0.4, 0.1, 0.5;
  corr e, u_c, normal_pdf, 0, 0.3;
end;
varobs y c_obs;
estimation(lik_init=2);
"""
HOSTILE = [
    *(r"\input{secret}", r"\immediate\write18{ls}", r"\csname x\endcsname", "^^5cinput", r"\def\a{\a}\a"),
    *("a}", "{a", "}{", "a%", "a&b", "a#", "a$b", r"a\\b", "a_b_c", "a^", r"\frac a", r"\hat", "a\\", "{}"),
    *("é产\x00", "{" * 300 + "a" + "}" * 300),
]


@functools.cache
def fit_by(estimator):
    model = otjax.parse_mod(TEXT, name="R&D_50%")
    data = model.simulate({"stderr_u_c": 0.7}, n=200)
    with pytest.warns(otjax.OtjaxWarning, match="lik_init"):
        return estimator(model, data)


def rows_of(latex):
    """The cells by label, as a reader sees them."""
    rows = [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if line.endswith(r"\\")]
    return {label: [cell.replace("&", "").replace("$-$", "-") for cell in cells] for label, *cells in rows}


def test_a_files_tex_names_priors_and_errors_are_in_their_columns():
    fit = fit_by(otjax.posterior_mode)
    latex, errors = fit.to_latex(), fit.std_errors()
    rows = rows_of(latex)
    for name, label, prior in (
        ("rho", r"$\rho_{\mathrm{y}}$", ["Beta", "0.500", "0.200"]),
        ("mu_y", r"mu\_y", ["None", "", ""]),
        ("stderr_e", r"$\sigma_{{\varepsilon^{a}}}$", ["Inv. gamma", "1.000", r"$\infty$"]),
        ("corr_e_u_c", r"$\mathrm{corr}({\varepsilon^{a}},\mathrm{u\_c})$", ["Normal", "0.000", "0.300"]),
    ):
        *shown, estimate, error = rows[label]
        assert shown == prior
        assert float(estimate) == pytest.approx(fit.params[name], abs=5e-4)
        assert error == f"({errors[name]:.3f})"
    assert rows[r"$\sigma_{\mathrm{u\_c}}$"][3] == r"0.500$^\dagger$"
    for phrase in "200 periods", f"{fit.loglik:.4f}", r"lik\_init=2 is not followed", r"R\&D\_50\%":
        assert phrase in latex
    assert latex == fit.summary().as_latex() == pickle.loads(pickle.dumps(fit.summary())).as_latex()


def test_priors_are_shown_only_if_they_entered_the_estimates():
    assert "Prior" not in fit_by(otjax.maximum_likelihood).to_latex()
    assert "Prior" not in fit_by(otjax.posterior_mode).to_latex(priors=False)


def test_a_transport_fit_has_intervals_and_tests(tmp_path):
    fit = otjax.estimate(AR1, ar1_data())
    latex = fit.to_latex(tmp_path / "table.tex", digits=4, robust=False, tex_names={"rho": r"$\varrho$"})
    rows, interval = rows_of(latex), fit.conf_int(method="robust").loc["rho"]
    numbers = fit.params["rho"], fit.std_errors(robust=False)["rho"], *interval
    assert " ".join(rows[r"$\varrho$"]) == "{:.4f} ({:.4f}) {:.4f} {:.4f}".format(*numbers)
    tests = [fit.spec_test(statistic=name, volatility="local").loc["all"] for name in ("paper", "whitened")]
    assert rows["All series"][2::2] == [f"{test.p_value:.3f}" for test in tests]
    assert "99 bootstrap samples" in latex and "brackets, assume that the model is right" in latex
    assert (tmp_path / "table.tex").read_text() == latex
    assert fit.to_latex() == fit.summary().as_latex()
    assert "from another sample" in fit.apply(ar1_data() + 0.1).to_latex()
    with pytest.raises(otjax.ModelError, match="Did you mean 'rho'"):
        fit.to_latex(tex_names={"rhoo": "r"})


@pytest.mark.parametrize("printed", [True, False])
def test_no_warning_is_lost(printed):
    fit = lubik_schorfheide_fit()
    lines = fit.to_latex(bootstrap=0, warnings=printed).splitlines()
    for warning in fit.summary(bootstrap=0).warnings:
        assert "% " * (not printed) + latex_text(warning) in lines


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        *((12.3456, "12&.346"), (-0.00042, "$-$0&.00042"), (-0.0, "0&.000"), (np.nan, "&")),
        *((3e-9, r"3&.0${}\times10^{-9}$"), (-np.inf, r"$-$$\infty$&")),
    ],
)
def test_no_number_is_rounded_away(value, cell):
    assert latex_number(value, 3) == cell


@pytest.mark.parametrize("name", HOSTILE, ids=range(len(HOSTILE)))
def test_a_tex_name_that_is_not_plain_mathematics_gives_way_to_the_name(name):
    with pytest.warns(otjax.OtjaxWarning, match="The TeX name of 'rho' is not used"):
        assert "rho" in rows_of(fit_by(otjax.posterior_mode).to_latex(tex_names={"rho": name}))


def accepted_formulas():
    usual = [
        r"{100(\beta^{-1}-1)}",
        r"\frac{\bar G}{\bar Y}",
        r"{\hat x_a}_b",
        r"\left(x'\right)",
        r"x_\bar a",
    ]
    yield from map(checked_math, usual)
    pieces, rng = (
        [*"{{}}^_'a[1", r"\hat", r"\frac", r"\sqrt", r"\pi ", r"\mathrm", r"\,", r"\sum"],
        random.Random(0),
    )
    for _ in range(5000):
        try:
            yield checked_math(" ".join(rng.choices(pieces, k=rng.randint(1, 8))))
        except ValueError:
            continue


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_it_compiles_with_no_package_and_fits_the_page(tmp_path):
    tables = [
        fit_by(otjax.posterior_mode).to_latex(warnings=False),
        lubik_schorfheide_fit().to_latex(bootstrap=0),
        otjax.estimate(AR1, ar1_data()).to_latex(),
    ]
    parts = [
        *(f"\\begin{{table}}\\caption{{Estimates}}\n{table}\\end{{table}}" for table in tables),
        *(latex_text(name[:30]) for name in [*HOSTILE, "R² β Ω ñ ç ß я --x"]),
        *(f"${formula}$" for formula in accepted_formulas()),
    ]
    body = "\n\n".join(parts)
    page = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (tmp_path / "paper.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
    assert not re.findall("Overfull.*|Float too large.*", run.stdout)
