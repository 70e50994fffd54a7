"""A table whose numbers are text already, for the console, the page, Markdown and LaTeX alike."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from caolf.store.state import replacing
from caolf.words import markdown_text

_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After a line break they would be its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "γ": r"$\gamma$",
    "κ": r"$\kappa$",
    "∞": r"$\infty$",
    "±": r"$\pm$",
    "÷": r"$\div$",
    "×": r"$\times$",
    "→": r"$\to$",
    "−": "$-$",
    "–": "--",
}


@dataclass(frozen=True)
class Entry:
    text: str
    is_marked: bool = False


@dataclass(frozen=True)
class TextTable:
    name: str
    """Of its file."""
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    label_columns: int = 1
    """How many of the first columns are words. The others are numbers."""
    mark: str = ""
    """What a marked entry is, as in "the least of its row"."""

    def caption_with(self, kind_of_mark: str) -> str:
        if not any(entry.is_marked for row in self.rows for entry in row):
            return self.caption
        return f"{self.caption} {kind_of_mark} marks {self.mark}."

    def console(self) -> list[str]:
        rows = [[f"{title} " for title in self.header]]
        rows += [
            [each.text + ("*" if each.is_marked else " ") for each in row] for row in self.rows
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [self.caption_with("A star")]
        for row in rows:
            cells = [
                text.ljust(width) if place < self.label_columns else text.rjust(width)
                for place, (text, width) in enumerate(zip(row, widths, strict=True))
            ]
            lines.append(f"  {' '.join(cells)}".rstrip())
        return lines

    def markdown(self) -> str:
        rule = ["---" if place < self.label_columns else "--:" for place in range(len(self.header))]
        rows = [[markdown_text(title) for title in self.header], rule]
        for row in self.rows:
            texts = [markdown_text(entry.text) for entry in row]
            rows.append([f"**{t}**" if e.is_marked else t for t, e in zip(texts, row, strict=True)])
        lines = [f"| {' | '.join(row)} |" for row in rows]
        return "\n".join([markdown_text(self.caption_with("Bold")), "", *lines])

    def latex(self) -> str:
        """A float that needs the package booktabs."""
        alignment = "l" * self.label_columns + "r" * (len(self.header) - self.label_columns)
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(self.caption_with('Bold'))}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            _latex_row(map(Entry, self.header)),
            r"\midrule",
            *map(_latex_row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def entries(*texts: str) -> list[Entry]:
    return [Entry(text) for text in texts]


def write_latex(tables: Iterable[TextTable], folder: Path) -> None:
    for table in tables:
        with replacing(folder / "tables" / f"{table.name}.tex") as draft:
            draft.write_bytes(table.latex().encode())


def file_name(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def _latex_row(row: Iterable[Entry]) -> str:
    cells = [rf"\textbf{{{_latex(e.text)}}}" if e.is_marked else _latex(e.text) for e in row]
    return " & ".join(cells) + r" \\"


def _latex(text: str) -> str:
    with_minus = re.sub(r"(?<![\w-])-(?=\d)", "−", " ".join(text.split()))
    return "".join(_IN_LATEX.get(letter, letter) for letter in with_minus)
