"""What calls return: plain lists, dicts and bytes, which also show themselves in a notebook."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from headstart import _native
from headstart._inputs import Row

# The most rows that a notebook shows.
_SHOWN_ROWS = 30


def _cell(value: object) -> str:
    return html.escape("" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value))


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(f"<th>{_cell(name)}</th>" for name in header)]
    lines += ["".join(f"<td>{_cell(value)}</td>" for value in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def html_text(text: str) -> str:
    return f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'


class Rows(list[Row]):
    """A list of dicts, one per row."""

    def to_frame(self) -> Any:
        """The same rows as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(list(self))

    def _repr_html_(self) -> str:
        columns = list({name: None for row in self[:_SHOWN_ROWS] for name in row})
        more = f"<p>and {len(self) - _SHOWN_ROWS} more rows</p>" if len(self) > _SHOWN_ROWS else ""
        return html_table(columns, ([row.get(name) for name in columns] for row in self[:_SHOWN_ROWS])) + more


class Explanation(dict[str, Any]):
    """What `headstart explain --format json` prints. As text, it is what that command says on a terminal."""

    def __init__(self, contents: Mapping[str, Any], text: str) -> None:
        super().__init__(contents)
        self._text = text

    def __str__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return html_text(self._text)

    def to_frame(self) -> Any:
        """Each outcome's importances with their intervals, as a pandas DataFrame."""
        import pandas

        rows = [
            (name, parameter, share, *outcome["importance_intervals"][parameter])
            for name, outcome in self["outcomes"].items()
            for parameter, share in outcome["importance"].items()
        ]
        return pandas.DataFrame(rows, columns=["outcome", "parameter", "share", "low", "high"])


class Report:
    """One offline page, whose text is `html`. A notebook shows it inline."""

    def __init__(self, page: str) -> None:
        self.html = page

    def __repr__(self) -> str:
        return f"<headstart report, {len(self.html) // 1000} kB of HTML>"

    def _repr_html_(self) -> str:
        # In a frame of its own, the page's styles and its script cannot reach the notebook.
        style = "width: 100%; height: 900px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


class FittedPrior(bytes):
    """The bytes of a prior file."""

    def __repr__(self) -> str:
        model, tasks, rows, parameters, objectives = _native.OpenPrior(self).summary()
        return (
            f"<prior of `{model}` on {tasks} task(s) with {rows} rows; objectives: {', '.join(objectives)}; "
            f"parameters: {', '.join(parameters)}>"
        )

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html_text(repr(self)[1:-1])
