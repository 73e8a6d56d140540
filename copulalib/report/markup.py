"""An executed notebook's cells as HTML, with the code folded that is folded in Jupyter."""

from html import escape
from typing import Any

from nbconvert.filters import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

CODE_STYLE = HtmlFormatter().get_style_defs(".highlight")


class _Renderer(IPythonRenderer):
    """Marks the maths, so that nothing else on the page can be taken for it."""

    def inline_math(self, body: str) -> str:
        return f'<span class="math">\\({escape(body)}\\)</span>'

    def block_math(self, body: str) -> str:
        return f'<span class="math display">\\[{escape(body)}\\]</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(f"\\begin{{{name}}}{body}\\end{{{name}}}")

    def heading(self, text: str, level: int, **_: Any) -> str:
        return f"<h{level}>{text}</h{level}>\n"


def notebook_html(notebook: NotebookNode) -> str:
    """Folded cells with nothing shown between them share one fold."""
    parts, folded = [], []
    for cell in notebook.cells:
        shown = [_markdown(cell.source)] if cell.cell_type == "markdown" else []
        if cell.cell_type == "code":
            shown = [_output(output) for output in cell.outputs]
            if _is_folded(cell):
                folded.append(cell.source)
            else:
                shown.insert(0, _code([cell.source], is_open=True))
        if shown:
            parts += [_code(folded, is_open=False), *shown]
            folded = []
    return "".join([*parts, _code(folded, is_open=False)])


def _is_folded(cell: NotebookNode) -> bool:
    """The parameters stay open in Jupyter, to be edited, but a page has no use for that."""
    holds_parameters = {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", []))
    return bool(holds_parameters or cell.metadata.get("jupyter", {}).get("source_hidden"))


def _code(sources: list[str], *, is_open: bool) -> str:
    if not sources:
        return ""
    code = highlight("\n\n".join(sources), PythonLexer(), HtmlFormatter())
    state = " open" if is_open else ""
    return f'<details class="code"{state}><summary>Code</summary>{code}</details>'


def _markdown(source: str) -> str:
    return MarkdownWithMath(renderer=_Renderer(escape=False)).render(source)


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        about = output.metadata.get("image/png", {})
        attributes = "".join(
            f' {key}="{escape(str(about[key]))}"' for key in ("alt", "width") if key in about
        )
        return f'<figure><img src="data:image/png;base64,{data["image/png"]}"{attributes}></figure>'
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return _markdown(data["text/markdown"])
    text = data.get("text/plain") or output.get("text") or output.get("evalue", "")
    return f"<pre>{escape(strip_ansi(text))}</pre>"
