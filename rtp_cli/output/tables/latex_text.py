"""A user's text, written so that pdfLaTeX prints it with no further package."""

import re
import unicodedata
from functools import cache
from itertools import groupby

# pylatexenc leaves these in a form that prints another character. After \\, LaTeX would also take
# [ and * for an argument.
_OUR_OWN = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "[": "{[}", "*": "{*}", "′": "$'$"}
# pylatexenc also uses commands that only packages define. These are the ones that need none.
_BUILT_IN = re.compile(
    r"""ensuremath|math(bf|it|sf|tt)|not|sqrt|[HLOcijloruv]|AE|ae|OE|oe|IJ|ij|ss|quad|enskip
    | text(?!frac|glotstop|hvlig|nrleg|phi|schwa|turnk|CYR|cyr)\w+
    | (var)?(epsilon|theta|pi|rho|sigma|phi)|alpha|beta|gamma|delta|zeta|eta|iota|kappa|lambda
    | mu|nu|xi|tau|upsilon|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega
    | ell|hbar|aleph|wp|infty|partial|nabla|forall|exists|angle|top|perp|parallel|mid|star|bullet
    | sum|prod|int|oint|pm|mp|times|cdots?|circ|cap|cup|vee|wedge|o(plus|minus|times|dot)
    | approx|sim|simeq|cong|equiv|asymp|doteq|propto|neq|leq|geq|ll|gg|(prec|succ)(eq)?
    | in|ni|notin|su[bp]set(eq)?|[lr](angle|ceil|floor)|[vd]dots|(long)?mapsto
    | ([Ll]ong(left|right|leftright)|Left|Right|[Ll]eftright|Up|Down|[Uu]pdown|[ns][ew])arrow
    | rightleftharpoons|acute|dot|ddot""",
    re.VERBOSE,
)
_SCRIPT = {"<super>": "^", "<sub>": "_"}


def latex_text(text: str, unset: set[str]) -> str:
    """Characters that need a package or another engine stay as they are, and join `unset`."""
    pieces = []
    for script, run in groupby(unicodedata.normalize("NFC", " ".join(text.split())), _script_of):
        characters = "".join(run)
        if script:  # as one group, so that ⁻¹ looks as it should
            plain = unicodedata.normalize("NFKC", characters).replace("−", "-")
            pieces.append(f"${script}{{{plain}}}$")
        else:
            commands = {character: _command(character) for character in characters}
            unset.update(c for c, command in commands.items() if command is None)
            pieces += [c if (command := commands[c]) is None else command for c in characters]
    return re.sub(r"-(?=-)", "-{}", "".join(pieces))


def _script_of(character: str) -> str:
    """^ for a raised digit, sign or letter, _ for a lowered one, and else ""."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    return _SCRIPT.get(kind, "") if re.fullmatch(r"[-−+=()0-9a-z]", plain) else ""


@cache
def _command(character: str) -> str | None:
    from pylatexenc.latexencode import get_builtin_uni2latex_dict

    if character in _OUR_OWN:
        return _OUR_OWN[character]
    known = get_builtin_uni2latex_dict().get(ord(character))
    if known is None:
        return character if character.isascii() and character.isprintable() else None
    if not all(map(_BUILT_IN.fullmatch, re.findall(r"\\([A-Za-z]+)", known))):
        return None
    if mathematics := re.fullmatch(r"\\ensuremath\{(.*)\}", known):
        return f"${mathematics[1]}$"
    if re.match(r"\\(varepsilon|acute|Upsilon)", known):  # pylatexenc gives these as if for text
        return f"${known}$"
    return known + "{}" if re.search(r"\\[A-Za-z]+$", known) else known
