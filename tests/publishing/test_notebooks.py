import nbformat

from queuewise.publishing.notebooks import for_reader

MYST = """\
(a-label)=
# Title

{cite:t}`speed-scaling-george2001` give {eq}`a-eq`; see {doc}`guides/files`.

$$
x = 1
$$ (a-eq)

```{prf:lemma} Lemma 1 of the paper
:nonumber:

It holds.
```
"""


def test_a_downloaded_notebook_is_plain_markdown():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(MYST)])
    prose = for_reader(notebook).cells[0].source
    assert prose.startswith("# Title\n\nGeorge and Harrison (2001) give (1); see *Your files* in")
    assert "x = 1\n\\tag{1} $$" in prose
    assert "**Lemma 1 of the paper.**" in prose
    assert "`" not in prose
    assert "nonumber" not in prose
