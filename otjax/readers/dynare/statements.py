"""Cut a file into Dynare's statements and the MATLAB lines between them, as Dynare's lexer does."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..matlab.syntax import block_comments
from .source import Source, Span

_BLOCKS = """
    model steady_state_model initval endval histval shocks mshocks estimated_params estimated_params_init
    estimated_params_bounds estimated_params_remove observation_trends deterministic_trends optim_weights
    osr_params_bounds homotopy_setup conditional_forecast_paths svar_identification moment_calibration
    irf_calibration ramsey_constraints shock_groups init2shocks filter_initial_state matched_moments
    matched_irfs matched_irfs_weights occbin_constraints heteroskedastic_shocks epilogue generate_irfs
    model_replace pac_target_info
"""
_COMMANDS = """
    var varexo varexo_det parameters predetermined_variables trend_var log_trend_var varobs varexobs
    model_local_variable change_type var_remove model_remove model_options external_function periods
    stoch_simul estimation data steady check resid simul perfect_foresight_setup perfect_foresight_solver
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver
    extended_path forecast conditional_forecast plot_conditional_forecast det_cond_forecast rplot
    identification dynare_sensitivity sensitivity calib_smoother smoother2histval shock_decomposition
    realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition model_diagnostics model_info model_comparison method_of_moments
    prior_function posterior_function dsample set_time dynatype dynasave unit_root_vars initval_file
    histval_file load_params_and_steady_state save_params_and_steady_state planner_objective
    evaluate_planner_objective ramsey_model ramsey_policy discretionary_policy osr osr_params
    occbin_setup occbin_solver occbin_graph occbin_write_regimes bvar_density bvar_forecast sbvar svar
    markov_switching ms_estimation ms_simulation ms_compute_mdd ms_compute_probabilities ms_irf ms_forecast
    ms_variance_decomposition var_model trend_component_model var_expectation_model pac_model
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model print_bytecode_dynamic_model print_bytecode_static_model compilation_setup
    bvar_irf svar_global_identification_check
"""
DECLARATIONS = ("var", "varexo", "varexo_det", "parameters", "trend_var", "log_trend_var")
BLOCKS, COMMANDS = frozenset(_BLOCKS.split()), frozenset(_COMMANDS.split())

#: The parameter that `ramsey_model` declares, if the file does not.
DISCOUNT = "optimal_policy_discount_factor"
#: The kind of a block that no version of Dynare known here has.
UNKNOWN_BLOCK = "unknown block"

_BARE = re.compile(r"([A-Za-z_]\w*)\s*(\([^;\n]*\))?\s*;")
_OPENERS = "if|for|parfor|while|switch|try|function"
_DEPTH = re.compile(rf"(?:(?P<opens>{_OPENERS})|end(?:{_OPENERS}|_try_catch)?)\b")
_BLOCK_END = re.compile(
    rf";\s*(?P<end>end)\s*;|\b(?:{_OPENERS}|verbatim|stoch_simul|estimation|{'|'.join(BLOCKS)})\b"
)
_START = re.compile(r"[^\s;]")
_HEAD = re.compile(r"([A-Za-z_]\w*)\s*(=(?!=)|\.)?", re.ASCII)
_MATLAB_BREAK = re.compile(r"\.\.\.[^\n]*\n|[][(){};,\n]")
_NEXT_STATEMENT = re.compile(
    r"=|(?<!\w)(var|varexo|parameters|varobs|model|shocks|initval|stoch_simul|estimation)\b", re.IGNORECASE
)
_VERBATIM_END = re.compile(r"^[ \t]*end\s*;", re.IGNORECASE | re.MULTILINE)


class Statement(NamedTuple):
    """A statement without its semicolon. `kind` is its keyword, `assignment` or `matlab`."""

    kind: str
    span: Span
    entries: tuple[Span, ...] = ()

    @property
    def rest(self) -> Span:
        """What follows the keyword."""
        return self.span.keyword()[1]


def statements(source: Source, is_known: Callable[[str], bool]) -> Iterator[Statement]:
    """`is_known` tells the names of MATLAB's functions and of the user's."""
    mask, position, declared = source.mask, 0, set[str]()
    matlab_line_end = depth = no_end_before = 0
    while start := _START.search(mask, position):
        position = start.start()
        head = _HEAD.match(mask, position)
        name, sign = head.groups() if head else ("", None)
        keyword = "" if sign else name.lower()
        # Dynare hands MATLAB the rest of a line that starts as MATLAB.
        if name in declared and position >= matlab_line_end and (sign or keyword not in BLOCKS | COMMANDS):
            span, position = _to_semicolon(source, position)
            yield Statement("assignment", span)
        elif keyword in BLOCKS:
            span, position = _to_semicolon(source, position)
            entries, position = _entries(span, position)
            yield Statement(keyword, span, entries)
        elif keyword in COMMANDS:
            span, position = _to_semicolon(source, position)
            _check_ends(span)
            if keyword in DECLARATIONS:
                declared.update(
                    re.findall(r"\w+", re.sub(r"\([^()]*\)", " ", span.keyword()[1].options()[1].mask))
                )
            declared.update([DISCOUNT] if keyword in ("ramsey_model", "ramsey_policy") else [])
            yield Statement(keyword, span)
        elif keyword == "verbatim":
            span, position = _to_semicolon(source, position)
            end = _VERBATIM_END.search(mask, position)
            if end is None:
                raise span.place.error("syntax error: this block is never closed. Add 'end;'.")
            comments = _commented(source, position, end.start())
            while (start := _START.search(mask, position)) and start.start() < end.start():
                span, position = _matlab(source, start.start())
                if not any(span.start in comment for comment in comments):
                    yield Statement("matlab", span)
            position = end.end()
        else:
            bare = _BARE.match(mask, position)
            if bare and depth <= 0 and position >= no_end_before and not _DEPTH.match(mask, position):
                # An `end;` that closes nothing shows that an unknown word opened a block.
                close = _BLOCK_END.search(mask, bare.end() - 1)
                if not (close and close["end"]):
                    no_end_before = close.start() if close else len(mask)
                elif not is_known(bare[1]):
                    yield Statement(UNKNOWN_BLOCK, Span(source, position, bare.end() - 1))
                    position = close.end()
                    continue
            if word := _DEPTH.match(mask, position):
                depth = depth + 1 if word["opens"] else max(depth - 1, 0)
            span, position = _matlab(source, position)
            if span.end > matlab_line_end:
                matlab_line_end = mask.find("\n", span.end)
            yield Statement("matlab", span)


def _commented(source: Source, start: int, end: int) -> list[range]:
    """MATLAB's block comments, which reach it whole only within `verbatim`."""
    return [range(start + first, start + last) for first, last in block_comments(source.text[start:end])]


def _to_semicolon(source: Source, start: int) -> tuple[Span, int]:
    end = source.mask.find(";", start)
    if end < 0:
        raise source.place(start).error("syntax error: this statement has no closing semicolon.")
    return Span(source, start, end).part(0), end + 1


def _check_ends(command: Span) -> None:
    """Without its semicolon a command would swallow the next statement."""
    keyword, rest = command.keyword()
    if keyword != "planner_objective" and _NEXT_STATEMENT.search(
        re.sub(r"\([^()]*\)", "()", rest.options()[1].mask)
    ):
        raise command.source.place(command.start).error(
            f"syntax error: '{keyword}' has no closing semicolon."
        )


def _entries(head: Span, position: int) -> tuple[tuple[Span, ...], int]:
    source = head.source
    entries: list[Span] = []
    keyword, rest = head.keyword()
    if rest.options()[1].text:
        raise head.place.error(f"syntax error: a semicolon must follow '{keyword}' and its options.")
    while start := _START.search(source.mask, position):
        entry, position = _to_semicolon(source, start.start())
        word = entry.text.lower()
        if word == "end":
            return tuple(entries), position
        if re.search(r"\send\Z", word):
            last = entry.part(0, len(word) - 3)
            raise last.place_at(len(last.text)).error("syntax error: a semicolon is missing before 'end'.")
        if word in BLOCKS:
            break
        entries.append(entry)
    raise head.place.error("syntax error: this block is never closed. Add 'end;'.")


def _matlab(source: Source, start: int) -> tuple[Span, int]:
    """One MATLAB statement. As in Dynare it never passes the end of a line, except after `...`."""
    depth = 0
    for match in _MATLAB_BREAK.finditer(source.mask, start):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "\n" or (match[0] in ";," and depth <= 0):
            return Span(source, start, match.start()).part(0), match.end()
    return Span(source, start, len(source.mask)).part(0), len(source.mask)
