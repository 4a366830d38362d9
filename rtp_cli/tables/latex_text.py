"""A user's text, written so that pdfLaTeX prints it with no further package."""

import re
import unicodedata
from functools import cache
from itertools import groupby

# We convert these characters ourselves. Left to pylatexenc, some would print as another character,
# and LaTeX would read [ or * at the start of a row as an argument of the \\ before it.
_OVERRIDES = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "[": "{[}", "*": "{*}", "′": "$'$"}
# pylatexenc also uses commands that only packages define. This matches the names of those that
# plain LaTeX has, such as alpha, varphi and textdegree, but not textschwa.
_NEEDS_NO_PACKAGE = r"""(?x)
    ensuremath|math(bf|it|sf|tt)|not|sqrt|[HLOcijloruv]|AE|ae|OE|oe|IJ|ij|ss|quad|enskip
    | text(?!frac|glotstop|hvlig|nrleg|phi|schwa|turnk|CYR|cyr)\w+
    | (var)?(epsilon|theta|pi|rho|sigma|phi)|alpha|beta|gamma|delta|zeta|eta|iota|kappa|lambda
    | mu|nu|xi|tau|upsilon|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega
    | ell|hbar|aleph|wp|infty|partial|nabla|forall|exists|angle|top|perp|parallel|mid|star|bullet
    | sum|prod|int|oint|pm|mp|times|cdots?|circ|cap|cup|vee|wedge|o(plus|minus|times|dot)
    | approx|sim|simeq|cong|equiv|asymp|doteq|propto|neq|leq|geq|ll|gg|(prec|succ)(eq)?
    | in|ni|notin|su[bp]set(eq)?|[lr](angle|ceil|floor)|[vd]dots|(long)?mapsto
    | ([Ll]ong(left|right|leftright)|Left|Right|[Ll]eftright|Up|Down|[Uu]pdown|[ns][ew])arrow
    | rightleftharpoons|acute|dot|ddot"""
_SCRIPT_SIGNS = {"<super>": "^", "<sub>": "_"}


def latex_text(text: str, unprintable: set[str]) -> str:
    """The text in LaTeX.

    A character that needs a package or another engine is kept, and is added to `unprintable`.
    """
    one_line = unicodedata.normalize("NFC", " ".join(text.split()))
    pieces = []
    for script_sign, run in groupby(one_line, _script_of):
        characters = "".join(run)
        if script_sign:  # the whole run is one group, so that ⁻¹ becomes $^{-1}$
            plain = unicodedata.normalize("NFKC", characters).replace("−", "-")
            pieces.append(f"${script_sign}{{{plain}}}$")
            continue
        for character in characters:
            latex = _latex_of(character)
            if latex is None:
                unprintable.add(character)
            pieces.append(character if latex is None else latex)
    # LaTeX would join -- into a dash, so it becomes -{}-.
    return re.sub(r"-(?=-)", "-{}", "".join(pieces))


def _script_of(character: str) -> str:
    """^ for a raised digit, sign or letter, _ for a lowered one, and else ""."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    return _SCRIPT_SIGNS.get(kind, "") if re.fullmatch(r"[-−+=()0-9a-z]", plain) else ""


@cache
def _latex_of(character: str) -> str | None:
    """The LaTeX that prints one character, or None if that needs a package or another engine."""
    from pylatexenc.latexencode import get_builtin_uni2latex_dict

    if character in _OVERRIDES:
        return _OVERRIDES[character]
    known = get_builtin_uni2latex_dict().get(ord(character))
    if known is None:
        return character if character.isascii() and character.isprintable() else None
    command_names = re.findall(r"\\([A-Za-z]+)", known)  # \mathbf{\alpha} has mathbf and alpha
    if not all(map(re.compile(_NEEDS_NO_PACKAGE).fullmatch, command_names)):
        return None
    # \ensuremath{\alpha} becomes $\alpha$.
    if mathematics := re.fullmatch(r"\\ensuremath\{(.*)\}", known):
        return f"${mathematics[1]}$"
    if re.match(r"\\(varepsilon|acute|Upsilon)", known):  # these work only in math mode
        return f"${known}$"
    # A command at the end, such as \ss, gets {} so that it does not run into the next letter.
    return known + "{}" if re.search(r"\\[A-Za-z]+$", known) else known
