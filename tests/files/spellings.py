"""A matrix as each tool writes it. Where the tool is at hand, it does the writing."""

import io
import json

import numpy as np


def rows(matrix, cell, between, end="\n"):
    return end.join(between.join(cell(complex(entry)) for entry in row) for row in matrix)


def spaced(z, form, unit):
    return f"{z.real:{form}} {'-' if z.imag < 0 else '+'} {abs(z.imag):{form}}{unit}"


def excel(z):
    if not z.imag:
        return f"{z.real:.15G}"
    imaginary = {1: "+", -1: "-"}.get(z.imag, f"{z.imag:+.15G}") + "i"
    return f"{z.real:.15G}{imaginary}" if z.real else imaginary.lstrip("+")


def savetxt(matrix, **options):
    file = io.StringIO()
    np.savetxt(file, matrix, **options)
    return file.getvalue()


def printed(matrix, show, **options):
    with np.printoptions(threshold=10**6, **options):
        return show(matrix)


def matlab_display(matrix):
    def cell(z):
        return spaced(z, ".4f", "i") if np.iscomplexobj(matrix) else f"{z.real:.4f}"

    text = "M =\n\n"
    for first in range(0, len(matrix), 4):
        last = min(first + 4, len(matrix))
        if len(matrix) > 4:
            text += f"  Column {last}\n\n" if last == first + 1 else f"  Columns {first + 1} through {last}\n\n"
        text += rows(matrix[:, first:last], cell, "   ") + "\n\n"
    return text + ">> "


def split_columns(matrix):
    header = "".join(f",c{n}_real,c{n}_imag" for n in range(len(matrix)))
    lines = rows(matrix, lambda z: f"{z.real},{z.imag}", ",").split("\n")
    return "\n".join([header, *(f"r{n},{line}" for n, line in enumerate(lines))])


def pandas_csv(matrix):
    header = "".join(f",{n}" for n in range(len(matrix)))
    return "\n".join([header, *(f"{n},{line}" for n, line in enumerate(rows(matrix, str, ",").split("\n")))])


def mathematica(matrix):
    return "{{" + rows(matrix, lambda z: spaced(z, "", "*I").replace("e", "*^"), ", ", "},\n {") + "}}"


SPELLINGS = {
    "excel": lambda m: rows(m, excel, ",", "\r\n"),
    "excel_decimal_comma": lambda m: "Lauf 3\n\n" + rows(m, excel, ";").replace(".", ","),
    "excel_tabs": lambda m: rows(m, excel, "\t"),
    "excel_margins": lambda m: ",,,\n," + rows(m, excel, ",", ",,\n,") + ",,\n,,,",
    "julia": lambda m: rows(m, lambda z: spaced(z, "", "im"), "\t"),
    "julia_display": lambda m: (
        f"{len(m)}×{len(m)} Matrix{{ComplexF64}}:\n" + rows(m, lambda z: f"{z:.6f}m".replace("j", "i"), "  ")
    ),
    "mathematica": mathematica,
    "matlab_csv": lambda m: rows(m, lambda z: f"{z.real:.5g}{z.imag:+.5g}i", ","),
    "matlab_display": matlab_display,
    "matlab_literal": lambda m: "U = [" + rows(m, excel, " ", "; ") + "];",
    "numpy_print": lambda m: printed(m, str),
    "numpy_print_short": lambda m: printed(m, str, precision=3, suppress=True),
    "numpy_repr": lambda m: printed(m, repr),
    "numpy_savetxt": savetxt,
    "numpy_savetxt_commas": lambda m: savetxt(m, delimiter=",", header="my gate"),
    "octave": lambda m: "# name: M\n# type: complex matrix\n" + rows(m, lambda z: f"({z.real},{z.imag})", " "),
    "pandas": pandas_csv,
    "python_list": lambda m: str(m.tolist()),
    "split_columns": split_columns,
    "json_parts": lambda m: json.dumps({"real": m.real.tolist(), "imag": m.imag.tolist()}),
    "json_text": lambda m: json.dumps({"gate": [[str(z) for z in row] for row in m.tolist()], "run": 3}),
}
