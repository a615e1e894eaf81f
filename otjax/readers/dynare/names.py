"""The public names of a file's parameters, variables and shocks."""

import re
from collections.abc import Iterable, Mapping

from ...errors import ModelError, OtjaxError, suggestion
from ...runtime.wording import either, spelled
from .calibration import sd_key
from .estimated import correlation_key
from .script import Script


class Names:
    """The public name of each thing in a file.

    Inside the reader a thing goes by its key: the declared name, `stderr e`, `corr e u` or `cov e u`.
    """

    def __init__(self, script: Script, rename: Mapping[str, str], used: set[str]) -> None:
        self._script, self._used = script, used
        self._new: dict[str, str] = {}
        self._orders = {correlation_key(*pair): list(pair) for pair in script.calibration.pairs}
        self._orders |= {key: line.names for key, line in script.estimated.items()}
        new, option = {}, either("rename", "--rename-in-model")
        for old, name in rename.items():
            if not isinstance(name, str) or not name:
                raise OtjaxError(f"{option} must map names to names, not {old!r} to {name!r}.")
            new[self.key(old, option)] = name
        self._new = new

    def __call__(self, key: str) -> str:
        word, *names = key.split()
        if key in self._new or not names or word in ("expectation", "multiplier"):
            return self._new.get(key, key)
        return "_".join([word, *map(self, self._orders.get("corr " + " ".join(names), names))])

    def key(self, name: str, option: str) -> str:
        """The key for a name that the caller wrote, before or after renaming."""
        kinds = self._script.kinds
        renamed = {new: key for key, new in self._new.items()}
        if name in renamed:
            return renamed[name]
        # A parameter called stderr_e that only feeds the shocks block gives way to the shock's own.
        if name in kinds and (name in self._used or kinds[name] != "parameters"):
            return name
        random = [key for key, kind in kinds.items() if kind in ("var", "varexo")]
        spellings = {key: key for key in random} | {self(key): key for key in random}
        word, _, rest = "_".join(re.split(r"[\s,]+", str(name).strip())).partition("_")
        if word == "stderr" and rest in spellings:
            return sd_key(spellings[rest])
        for cut in re.finditer("_", rest) if word == "corr" else ():
            pair = [spellings.get(part, "") for part in (rest[: cut.start()], rest[cut.end() :])]
            if all(pair) and pair[0] != pair[1] and kinds[pair[0]] == kinds[pair[1]]:
                self._orders.setdefault(correlation_key(*pair), pair)
                return correlation_key(*pair)
        if name in kinds:
            return name
        known = map(self, [*kinds, *map(sd_key, self._script.names("varexo"))])
        raise ModelError(f"{spelled(option)}: {self._script.file} has no '{name}'. {suggestion(name, known)}")

    def distinct(self, keys: Iterable[str]) -> list[str]:
        """The public names of these keys, which must differ."""
        seen: dict[str, str] = {}
        for key in keys:
            if seen.setdefault(self(key), key) != key:
                raise ModelError(
                    f"{self._script.file}: '{seen[self(key)]}' and '{key}' would both be called "
                    f"'{self(key)}'. Give one another name, as in "
                    + either(f"rename={{'{key}': 'new_name'}}.", f"--rename-in-model '{key}=new_name'.")
                )
        return list(seen)
