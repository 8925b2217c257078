"""A chapter's source, run by papermill, and what is collected from the executed notebook."""

import json
import logging
import os
import platform
import re
import sys
import tempfile
import time
from base64 import b64decode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from queuewise.core.errors import BuildError, InputError
from queuewise.core.progress import report
from queuewise.publishing.sources import chapter_source

RECORD_VERSION = 1
#: The cells that run on a reader's own model.
OWN_SYSTEM_TAGS = {"parameters", "setup", "own-system"}
#: An embedded figure or table: its file name, the attribute that holds it, and its content.
EMBEDDED = re.compile(r'data-file="([^"]+)" (src|href)="data:[\w/]+;base64,([^"]*)"')

_LIBRARIES = ("queuewise", "numpy", "scipy", "numba", "casadi", "pandas", "matplotlib")
_TOOLS = ("jupyter-book", "jupytext", "papermill")
_KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}


def versions() -> dict[str, str]:
    """Return the versions of everything that shapes a result or a page."""
    packages = {name: version(name) for name in (*_LIBRARIES, *_TOOLS)}
    return {"python": platform.python_version()} | packages


def source_notebook(chapter: str, own_system: bool = False) -> NotebookNode:
    """Return a chapter's notebook, not yet run: whole, or only what a reader's model needs."""
    notebook = jupytext.reads(chapter_source(chapter).read_text(encoding="utf-8"), fmt="py:percent")
    # Without jupytext's metadata, a copy is never paired with the source.
    notebook.metadata = nbformat.from_dict({"kernelspec": _KERNELSPEC})
    if own_system:
        title = nbformat.v4.new_markdown_cell(f"# {title_of(notebook)}")
        tagged = [c for c in notebook.cells if OWN_SYSTEM_TAGS & set(c.metadata.get("tags", ()))]
        notebook.cells = [title, *tagged]
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    return notebook


def title_of(notebook: NotebookNode) -> str:
    """Return a notebook's first heading."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.findall(r"^# (.+)$", prose, re.MULTILINE)[0]


def execute(
    chapter: str, profile: str, parameters: Mapping[str, Any], environment: Mapping[str, str]
) -> tuple[NotebookNode, dict[str, Any]]:
    """Run a chapter. Return the executed notebook, and a record of how it ran and what it found."""
    report(f"{chapter}: running with the {profile} profile")
    # papermill calls a parameter unknown if its comment holds "=". Ours are checked already.
    logging.getLogger("papermill").setLevel(logging.ERROR)
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch, _kernel(environment) as kernel:
        source = Path(scratch) / "chapter.ipynb"
        nbformat.write(source_notebook(chapter, bool(parameters.get("model"))), source)
        try:
            notebook = papermill.execute_notebook(
                source,
                None,
                dict(parameters),
                km=kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=sys.stderr,
            )
        except papermill.PapermillExecutionError as error:
            raise _cell_failure(chapter, error) from None
        except DeadKernelError:
            raise BuildError(
                f"{chapter}: the Python process ended early; is memory short?"
            ) from None
    seconds = round(time.monotonic() - started, 1)
    report(f"{chapter}: done in {seconds:.0f} s")
    _drop_run_details(notebook)
    return notebook, {
        "format": "queuewise-run",
        "format_version": RECORD_VERSION,
        "chapter": chapter,
        "profile": profile,
        "seed": parameters["seed"],
        "parameters": dict(parameters),
        "versions": versions(),
        "seconds": seconds,
        "scorecard": collected(notebook, "verdict"),
        "checks": collected(notebook, "check"),
        "values": dict(collected(notebook, "value")),
    }


def collected(notebook: NotebookNode, what: str) -> list[Any]:
    """Return each verdict, check or value that a chapter showed."""
    records = (output.get("metadata", {}).get("queuewise", {}) for output in outputs(notebook))
    return [json.loads(json.dumps(record[what])) for record in records if what in record]


def embedded_files(notebook: NotebookNode) -> dict[str, bytes]:
    """Return the figures and tables in a notebook, by file name."""
    files: dict[str, bytes] = {}
    for output in outputs(notebook):
        for name, _, content in EMBEDDED.findall(output.get("data", {}).get("text/html", "")):
            if name in files:
                raise BuildError(f"two outputs of the chapter are both named {name}")
            files[name] = b64decode(content)
    return files


def outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    """Yield every output of every cell."""
    for cell in notebook.cells:
        yield from cell.get("outputs", ())


def without_colours(output: str) -> str:
    """Remove a tool's terminal colours from what it printed."""
    return re.sub(r"\x1b\[[\d;]*m", "", output)


@contextmanager
def _kernel(environment: Mapping[str, str]) -> Iterator[AsyncKernelManager]:
    """Use this interpreter, whatever kernel the user has registered under the name python3."""

    class ThisInterpreter(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            # -P keeps a file such as select.py in the working folder from being imported.
            launch = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(argv=[*launch, "--log-level=ERROR"], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options | {"env": os.environ | dict(environment)})

    manager = ThisInterpreter()
    try:
        yield manager
    finally:
        if manager.has_kernel:
            from jupyter_core.utils import run_sync

            run_sync(manager.shutdown_kernel)(now=True)


def _cell_failure(chapter: str, error: papermill.PapermillExecutionError) -> BaseException:
    if error.ename == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if error.ename == "InputError":
        return InputError(error.evalue, source=f"the {chapter} chapter")
    trace = without_colours("\n".join(error.traceback))
    return BuildError(f"{trace}\n{chapter}: a cell failed with {error.ename}: {error.evalue}")


def _drop_run_details(notebook: NotebookNode) -> None:
    """Remove progress lines, clock times and local paths, which say nothing about the results."""
    notebook.metadata.pop("papermill", None)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
