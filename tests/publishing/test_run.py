import json
import os
import re
import signal
import subprocess
import sys

import nbformat
import pytest

AWKWARD = "=1+1 \"a\" 'b' \\n {x} $y$ <i>Zürich</i>"


def test_a_run_writes_its_own_folder_and_a_failed_one_leaves_it_whole(small_book):
    root, run = small_book
    out = root / "my run"
    run("run", "routing", "--out", out, "--set", "side=1e-1", "--set", f"label={AWKWARD}")
    record = json.loads((out / "record.json").read_text())
    assert record["parameters"] == {"seed": 1, "model": "", "side": 0.1, "label": AWKWARD}
    assert {"python", "queuewise", "numpy"} <= set(record["versions"])
    assert (out / "figures/plot-1.png").read_bytes().startswith(b"\x89PNG")
    table = (out / "tables/squares.csv").read_text(encoding="utf-8-sig")
    assert "\"'" + AWKWARD.replace('"', '""') in table
    page = (out / "routing.html").read_text()
    body = page.partition("</main>")[0]
    assert ">0.010</span>" in body
    assert "<i>Zürich" not in body
    assert not re.findall(r'(?:src|href)="(?!data:|#)', body)
    prose = nbformat.read(out / "routing.ipynb", 4).cells[0].source
    assert "The square is 0.010, by (1)." in prose
    assert not (root / "_build").exists()

    assert (
        "the side is not 7"
        in run("run", "routing", "--out", out, "--set", "side=7", expect=1).stderr
    )
    assert (out / "routing.html").read_text() == page

    (out / "figures/mine.png").touch()
    run("run", "routing", "--out", out, "--set", "seed=2")
    assert sorted(path.name for path in (out / "figures").iterdir()) == ["mine.png", "plot-2.png"]


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_an_interrupted_run_stops_and_writes_nothing(small_book, send):
    root, _ = small_book
    with subprocess.Popen(
        [sys.executable, "-m", "queuewise", "run", "routing", "--set", "seed=99"],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root / "lib")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert any("still working" in line for line in process.stderr)
        send(process.pid, signal.SIGINT)
        # The kernel shares the pipe, so this also waits for it to end.
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not list(root.glob("runs/routing*"))
