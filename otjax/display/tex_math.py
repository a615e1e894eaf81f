"""A model's TeX names, checked. They come from a file, and TeX can read and write other files."""

import re

_SYMBOLS = """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi
    varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma
    Upsilon Phi Psi Omega ell imath jmath aleph partial nabla infty prime ast star dagger circ bullet cdot
    times pm perp top sim to mid ldots log ln exp min max sum _ % # & $ , ; ! { }"""
_ACCENTS_AND_FONTS = """bar hat tilde dot ddot check breve vec overline underline widehat widetilde sqrt
    mathrm mathit mathbf mathsf mathtt mathcal"""
#: How many arguments each allowed command takes.
_COMMANDS = {
    "\\" + name: count
    for count, names in enumerate((_SYMBOLS, _ACCENTS_AND_FONTS, "frac"))
    for name in names.split()
}
#: The nearest thing that needs no package, and cannot be left unpaired.
_PLAIN = {r"\text": r"\mathrm", r"\textrm": r"\mathrm", r"\operatorname": r"\mathrm", r"\textit": r"\mathit"}
_PLAIN |= {r"\left": "", r"\right": "", "\\ ": r"\;"}
#: TeX allows 255 groups, one inside another.
_LONGEST = 200


def checked_math(name: str) -> str:
    """The formula, written anew from known symbols alone. A `ValueError` says what else it holds."""
    if len(name) > _LONGEST:
        raise ValueError(f"it has over {_LONGEST} characters")
    words = (_PLAIN.get(word, word) for word in re.findall(r"\\[A-Za-z]+|\\.|\S", name))
    # A stack, whose last brace ends the formula.
    tokens = [*filter(None, words), "}"][::-1]
    formula = _group(tokens)
    if tokens or not formula.strip("{}"):
        raise ValueError("it is empty, or its braces do not match")
    return formula


def _group(tokens: list[str]) -> str:
    terms = []
    while _next(tokens) != "}":
        terms.append(_term(tokens))
    tokens.pop()
    # A space is needed only to end a command's name.
    return "".join(f"{term} " if re.search(r"\\[A-Za-z]+$", term) else term for term in terms).rstrip()


def _term(tokens: list[str]) -> str:
    """An atom with its subscript and superscript."""
    is_group = _next(tokens) == "{"
    atom = "" if _next(tokens) in "^_'" else _atom(tokens)
    scripts: dict[str, str] = {}
    while (mark := _next(tokens)) in "^_'":
        tokens.pop()
        if mark == "'":
            scripts["^"] = scripts.get("^", "") + r"{\prime}"
        elif mark in scripts:
            raise ValueError(f"it has {mark} twice in a row")
        else:
            scripts[mark] = _atom(tokens)
    if is_group:
        # TeX unwraps a lone accent, whose own subscript would then meet the group's.
        atom = "{" + atom + ("{}}" if scripts and re.search("[_^]", atom) else "}")
    return (atom or "{}") + "".join(f"{mark}{{{script}}}" for mark, script in scripts.items())


def _atom(tokens: list[str]) -> str:
    """A symbol, a command with its arguments, or the inside of a group."""
    token = _next(tokens)
    tokens.pop()
    if token == "{":
        return _group(tokens)
    if token in _COMMANDS:
        return token + "".join(f"{{{_atom(tokens)}}}" for _ in range(_COMMANDS[token]))
    if not re.fullmatch(r"[A-Za-z0-9+\-*/=<>()\[\]|,.:;!]", token):
        raise ValueError(f"{token!r} is not among the known symbols, or is out of place")
    return token


def _next(tokens: list[str]) -> str:
    if not tokens:
        raise ValueError("its braces do not match")
    return tokens[-1]
