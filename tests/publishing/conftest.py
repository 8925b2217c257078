import shutil

import pytest

from queuewise.publishing.sources import PROFILES, ROOT
from queuewise.publishing.summaries import PAPER_ITEMS

CHAPTER = """\
# %% [markdown]
# # Small NAME
#
# The square is {glue:text}`square`, by {eq}`NAME-square`.
#
# $$
# y = x^2
# $$ (NAME-square)

# %% tags=["parameters"]
seed: int = 0  # Seed. Range: 0 to 100.
model: str = ""  # A model.
side: float = 2.0  # The side. Range: 0 to 10.
label: str = ""  # Any text.

# %% tags=["setup"]
import time

import matplotlib.pyplot as plt
import pandas as pd

from queuewise.core.progress import report
from queuewise.publishing.chapter import Chapter

page = Chapter("NAME")

# %%
report("still working")
time.sleep(600 * (seed == 99))
page.check("the side is not 7", side != 7)
page.value("square", side**2, ".3f")
page.table(pd.DataFrame({"label": [label], "square": [side**2]}), "squares", caption="Squares.")
page.figure(plt.subplots()[0], f"plot-{seed}", caption="Axes for $x$.", alt="Empty axes.")
for item in ITEMS:
    page.compared(item, [side == 2], tolerance="nothing")
"""


@pytest.fixture
def small_book(tmp_path, command):
    """A checkout whose chapters take no time, and a way to run the command in it."""
    root = tmp_path / "a checkout"
    for folder in ("lib", "examples", "book/_static", "book/references"):
        shutil.copytree(ROOT / folder, root / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "_config.yml", root)
    pages = "".join(f"  - file: book/{name}\n" for name in PAPER_ITEMS)
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: book/index\nchapters:\n{pages}")
    (root / "book/index.md").write_text("# Front\n\n```{include} generated/scorecard.md\n```\n")
    for name, items in PAPER_ITEMS.items():
        source = CHAPTER.replace("NAME", name).replace("ITEMS", repr(items))
        (root / "book" / f"{name}.py").write_text(source)
        (root / "book/params" / name).mkdir(parents=True)
        for profile in PROFILES:
            (root / "book/params" / name / f"{profile}.yml").write_text("seed: 1\n")

    def run(*arguments, **options):
        return command(*arguments, cwd=root, env={"PYTHONPATH": str(root / "lib")}, **options)

    return root, run
