"""What a paper calls a model's parameters and series."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..definition.model import Model
from ..display.latex import latex_text
from ..display.tex_math import checked_math
from ..errors import warn
from ..runtime.arguments import check_known


class TexLabels(NamedTuple):
    tex_names: Mapping[str, str]
    parameters: tuple[str, ...]
    #: Whatever may have an s.d. or a correlation: an observable can be measured with error.
    noises: tuple[str, ...]

    @staticmethod
    def of_model(model: Model) -> TexLabels:
        return TexLabels(model.info.tex_names, tuple(model.defaults.index), model.shocks + model.observables)

    @staticmethod
    def joined(labels: Sequence[TexLabels]) -> TexLabels:
        """Those of several models, of which the first has the say."""
        return TexLabels(
            {name: tex for one in reversed(labels) for name, tex in one.tex_names.items()},
            tuple(dict.fromkeys(name for one in labels for name in one.parameters)),
            tuple(dict.fromkeys(name for one in labels for name in one.noises)),
        )

    def of(self, names: Iterable[str], given: Mapping[str, str] | None) -> dict[str, str]:
        """The TeX name of each, or else the name as text. `given` comes before the model's own."""
        check_known("parameter, shock or observable", given or {}, self.parameters + self.noises)
        tex_names = {**self.tex_names, **(given or {})}
        # A Dynare file cannot give these a TeX name, so they take their shocks'.
        moments = {f"stderr_{one}": (r"\sigma_{%s}", [one]) for one in self.noises}
        moments |= {
            f"corr_{one}_{other}": (r"\mathrm{corr}(%s,%s)", [one, other])
            for one, other in itertools.permutations(self.noises, 2)
        }

        def label(name: str) -> str:
            if name in moments and name not in tex_names:
                pattern, parts = moments[name]
                return f"${pattern % tuple(_formula(one, tex_names) or _upright(one) for one in parts)}$"
            return f"${formula}$" if (formula := _formula(name, tex_names)) else latex_text(name)

        return {name: label(name) for name in names}


def _formula(name: str, tex_names: Mapping[str, str]) -> str | None:
    try:
        return checked_math(str(tex_names[name]).strip("$ ")) if name in tex_names else None
    except ValueError as error:
        warn(f"The TeX name of '{name}' is not used, since {error}. The table has its plain name.")
        return None


def _upright(name: str) -> str:
    is_plain = name.isascii() and name.isidentifier()
    return rf"\mathrm{{{latex_text(name)}}}" if is_plain else rf"\mbox{{\scriptsize {latex_text(name)}}}"
