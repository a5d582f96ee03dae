"""A result as tables for a paper. They need no LaTeX package, and a user's text cannot become a command."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from jqa_sessions.display import Sheet, Table

_MOST_COLUMNS, _MOST_ROWS = 4, 40
"""What fits on a page, beside the first column. A larger table is cut into several."""
_COMMANDS = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
    psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega mu pm times dagger to langle rangle"""
_NAMED = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩµ±×†→⟨⟩", _COMMANDS.split(), strict=True))
_SPELLINGS = (
    {letter: f"$\\{name}$" for letter, name in _NAMED.items()}
    | {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {mark: f"${mark}$" for mark in "<>|"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after the end of a row they would be its options
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': "''", "`": "{`}"}
    | {"−": "$-$", "–": "--", "…": r"\ldots{}", "′": "$'$", "²": "$^2$", "°": r"$^\circ$"}
)
_MINUS = re.compile(r"(?:(?<![\w-])|(?<=\.\d{3}))-(?=\d)")
"""A hyphen that is the sign of a number, or of its imaginary part."""
_POWER = re.compile(r"(?<=[\d)])e([-+]\d+)\b")


def write_latex(sheet: Sheet, path: Path, remarks: Sequence[str] = ()) -> None:
    """The first table has the single numbers. Its caption has the verdict, `remarks` and every warning."""
    caption = [sheet.headline, *remarks, *(f"Warning: {warning}" for warning in sheet.warnings)]
    figures = [[label, value] for label, value in sheet.figures.items() if value]
    first, *others = [Table(["Quantity", "Value"], figures, [])] * bool(figures) + sheet.tables
    tables = [Table(first.headings, first.rows, [*caption, *first.footnotes]), *others]
    path.write_text("\n".join(_float(piece) for table in tables for piece in _pieces(table)), encoding="utf-8")


def as_text(text: str) -> str:
    """LaTeX that prints `text`. A character that its usual fonts lack is given by its number."""

    def spelt(letter: str) -> str:
        if letter in _SPELLINGS:
            return _SPELLINGS[letter]
        is_latin = ord(letter) < 0x100 and " " <= unicodedata.normalize("NFD", letter)[0] <= "~"
        return letter if is_latin or letter == "ß" else f"(U+{ord(letter):04X})"

    return "".join(map(spelt, unicodedata.normalize("NFC", " ".join(text.split()))))


def _cell(text: str) -> str:
    if not re.fullmatch(r"[-+\d.()ei± %]+", text):
        return as_text(text)
    typeset = _POWER.sub(lambda found: rf"$\times 10^{{{int(found[1])}}}$", as_text(_MINUS.sub("−", text)))
    return typeset.replace("+", "$+$")


def _pieces(table: Table) -> Iterator[Table]:
    for top in range(0, len(table.rows), _MOST_ROWS):
        for left in range(1, len(table.headings), _MOST_COLUMNS):
            lines = table.headings, *table.rows[top : top + _MOST_ROWS]
            headings, *rows = ([line[0], *line[left : left + _MOST_COLUMNS]] for line in lines)
            yield Table(headings, rows, table.footnotes if (top, left) == (0, 1) else ["Continued."])


def _float(table: Table) -> str:
    headings, *rows = ("    " + " & ".join(map(_cell, row)) + r" \\" for row in (table.headings, *table.rows))
    lines = [
        r"\begin{table*}",
        r"  \centering",
        rf"  \caption{{{as_text(' '.join(table.footnotes))}}}",
        rf"  \begin{{tabular}}{{l{'r' * (len(table.headings) - 1)}}}",
        *(r"    \hline", headings, r"    \hline", *rows, r"    \hline"),
        r"  \end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
