import json
import re


def ran(done):
    return re.findall(r"(\w+): running", done.stderr)


def test_only_what_is_out_of_date_runs_and_a_failure_keeps_the_book(small_book):
    root, run = small_book
    html, source = root / "_build/html", root / "book/routing.py"

    def statuses():
        return {
            (e["chapter"], e["status"]) for e in json.loads((html / "scorecard.json").read_text())
        }

    def snapshot():
        return {path: path.read_bytes() for path in html.glob("*.*")}

    first = run("book")
    assert len(ran(first)) == 4
    assert "still working" in first.stderr
    assert "still working\n" not in (html / "routing.html").read_text()
    assert {status for _, status in statuses()} == {"reproduced"}

    again = run("book")
    assert ran(again) == []
    assert "rendering" not in again.stderr

    # The verdict follows the numbers, and new prose needs no new run.
    (root / "book/params/capacity/standard.yml").write_text("side: 3")
    source.write_text(source.read_text().replace("The square is", "Its area is"))
    assert ran(run("book")) == ["capacity"]
    assert ("capacity", "differs") in statuses()
    assert "Its area is" in (html / "routing.html").read_text()
    good = snapshot()

    source.write_text(source.read_text().replace("`square`", "`circle`"))
    assert "circle" in run("book", expect=1).stderr
    assert snapshot() == good

    with (root / "lib/queuewise/publishing/chapter.py").open("a") as library:
        library.write("raise RuntimeError('broken library')\n")
    failed = run("book", expect=1)
    assert ran(failed) == ["capacity"]
    assert "broken library" in failed.stderr
    assert snapshot() == good


def test_another_html_folder_is_not_replaced(tmp_path, command):
    (tmp_path / "html").mkdir()
    (tmp_path / "html/mine.html").write_text("mine")
    assert "other than this book" in command("book", "--out", tmp_path, expect=2).stderr
    assert (tmp_path / "html/mine.html").read_text() == "mine"
