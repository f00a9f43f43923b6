"""Text as LaTeX that pdflatex sets without any package."""

import unicodedata

_GREEK = {
    unicodedata.lookup(f"GREEK {size} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"): name
    for size, names in {
        "SMALL": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
        "sigma tau upsilon phi chi psi omega",
        "CAPITAL": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    }.items()
    for name in names.split()
}
_SIGNS = {
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "MINUS SIGN": "-",
    "MULTIPLICATION SIGN": r"\times",
    "PLUS-MINUS SIGN": r"\pm",
    "INFINITY": r"\infty",
    "INCREMENT": r"\Delta",
    "MICRO SIGN": r"\mu",
    "SQUARE ROOT": r"\surd",
    "N-ARY SUMMATION": r"\Sigma",
    "RIGHTWARDS ARROW": r"\rightarrow",
    "SUPERSCRIPT MINUS": "{}^-",
    "SUBSCRIPT MINUS": "{}_-",
}
_MATHEMATICS = (
    {letter: f"\\{name}" for letter, name in _GREEK.items()}
    | {unicodedata.lookup(name): command for name, command in _SIGNS.items()}
    | {mark: f"{{}}^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {mark: f"{{}}_{digit}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_COMMANDS = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    # After a line break, LaTeX would take a bracket or a star for an option.
    | {mark: "{" + mark + "}" for mark in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
    | {mark: f"${command}$" for mark, command in _MATHEMATICS.items()}
)
# pdflatex's own font has the Latin letters up to here, some marks, and none of the exceptions.
_LAST_LATIN = 0x17E
_MARKS = "\u2013\u2014\u2018\u2019\u201c\u201d\u2020\u2026\u2030\u20ac\u0218\u0219\u021a\u021b"
_EXCEPTIONS = "«»ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų"


def escaped(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_COMMANDS)


def beyond_pdflatex(latex: str) -> list[str]:
    """The characters that need another engine or font."""
    return [
        mark
        for mark in dict.fromkeys(latex)
        if mark in _EXCEPTIONS or (ord(mark) > _LAST_LATIN and mark not in _MARKS)
    ]
