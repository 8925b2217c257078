"""An executed chapter in its two forms: for Sphinx to render, and for a reader to open."""

import copy
import re
from collections.abc import Mapping
from functools import cache

from nbformat import NotebookNode
from pybtex.database import parse_file

from queuewise.core.storage import source_files
from queuewise.publishing.execution import EMBEDDED, collected, outputs
from queuewise.publishing.sources import BOOK

_GLUED = re.compile(r"\{glue:text\}`([^`]+)`")
_FENCE = re.compile(r"(`{3,}|:{3,})\s*(?:\{([\w:-]+)\})?\s*(.*)")
_PAGE_LINK = re.compile(r"\{doc\}`(?:([^`<]+) <)?([^`>]+)>?`")
_ROLE = re.compile(r"\{([\w:-]+)\}`([^`]+)`")


def with_current_prose(executed: NotebookNode, source: NotebookNode) -> NotebookNode:
    """Put stored outputs under today's source, so that an edit to the prose needs no new run."""
    notebook = copy.deepcopy(source)
    ran = (cell for cell in executed.cells if cell.cell_type == "code")
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "code":
            earlier = next(ran)
            cell.outputs, cell.execution_count = earlier.outputs, earlier.execution_count
        if "parameters" in cell.metadata.get("tags", ()):
            cells.append(next(ran))
            cells[-1].id = "injected-parameters"
    notebook.cells = cells
    notebook.metadata = executed.metadata
    return notebook


def for_sphinx(executed: NotebookNode, linked_from: str | None = None) -> NotebookNode:
    """Fold the parameters. With ``linked_from``, link to files in that folder, not embed them."""
    notebook = copy.deepcopy(executed)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if {"parameters", "injected-parameters"} & set(tags):
            what = "the parameters" if "parameters" in tags else "the values used for this page"
            tags.append("hide-input")
            cell.metadata["mystnb"] = {
                "code_prompt_show": f"Show {what}",
                "code_prompt_hide": f"Hide {what}",
            }
    if linked_from is not None:
        for output in outputs(notebook):
            if html := output.get("data", {}).get("text/html"):
                output.data["text/html"] = EMBEDDED.sub(rf'\2="{linked_from}/\1"', html)
    return notebook


def apart_from_book(executed: NotebookNode) -> NotebookNode:
    """Name the book's other pages by their titles, where no link could reach them."""

    def title(link: re.Match[str]) -> str:
        page = BOOK / f"{link[2]}.md"
        heading = page.read_text(encoding="utf-8").split("\n")[0] if page.is_file() else link[2]
        return link[1] or f"*{heading.lstrip('# ')}* in the book"

    notebook = copy.deepcopy(executed)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _PAGE_LINK.sub(title, cell.source)
    return notebook


def for_reader(executed: NotebookNode) -> NotebookNode:
    """Turn MyST into the plain Markdown that Jupyter shows, with the glued numbers filled in."""
    notebook = apart_from_book(executed)
    values = dict(collected(notebook, "value"))
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    labels = re.findall(r"\$\$ *\(([\w:-]+)\)", "\n".join(cell.source for cell in prose))
    equations = {label: number for number, label in enumerate(labels, start=1)}
    for cell in prose:
        filled = _GLUED.sub(lambda glued: values.get(glued[1], glued[0]), cell.source)
        cell.source = _plain_markdown(filled, equations)
    prose[0].source += "\n\n*The numbers in the prose are those of the run that wrote this file.*"
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [o for o in cell.outputs if "scrapbook" not in o.get("metadata", {})]
    return notebook


@cache
def _citations() -> dict[str, str]:
    """Return each reference as its authors and year, by key."""
    citations = {}
    for path in source_files(BOOK / "references", "*.bib"):
        for key, entry in parse_file(path, "bibtex").entries.items():
            names = [" ".join(p.prelast_names + p.last_names) for p in entry.persons["author"]]
            authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
            citations[key] = f"{authors} ({entry.fields['year']})"
    return citations


def _plain_markdown(myst: str, equations: Mapping[str, int]) -> str:
    def role(match: re.Match[str]) -> str:
        name, target = match.groups()
        if name == "eq":
            return f"({equations.get(target, target)})"
        if name.startswith("cite"):
            cited = "; ".join(_citations().get(key.strip(), key) for key in target.split(","))
            return cited if name == "cite:t" else f"[{cited}]"
        return target.split(" <")[0]

    def numbered(match: re.Match[str]) -> str:
        return rf"\tag{{{equations[match[1]]}}} $$"

    lines: list[str] = []
    fences: list[tuple[str, str | None]] = []
    for line in re.sub(r"\$\$ *\(([\w:-]+)\)", numbered, myst).split("\n"):
        fence = _FENCE.fullmatch(line)
        if fence and fences and line == fences[-1][0]:
            directive = fences.pop()[1]
            lines.append({None: line, "math": "$$"}.get(directive, ""))
        elif fence:
            marker, directive, title = fence.groups()
            fences.append((marker, directive))
            word = (directive or "").removeprefix("prf:").capitalize()
            heading = title or word
            plain = {None: line, "math": "$$", "bibliography": ""}
            lines.append(plain.get(directive, f"**{heading.strip()}.**\n"))
        elif not re.fullmatch(r"\([\w:-]+\)=|:[\w-]+:.*", line):
            lines.append(_ROLE.sub(role, line))
    return "\n".join(lines)
