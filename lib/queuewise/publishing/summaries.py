"""The parts of the book that sum up the chapters' runs: the scorecard and the provenance."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from queuewise.core.errors import BuildError
from queuewise.publishing.pages import markdown_table, status_badge, verdict_anchor

Record = Mapping[str, Any]

#: Each status, with a mark that tells it apart without colour.
MARKS = {"reproduced": "✓", "differs": "≠", "reconstructed": "≈", "descriptive": "○"}


def _numbered(kind: str, last: int) -> list[str]:
    return [f"{kind} {number}" for number in range(1, last + 1)]


#: Every figure and table of each paper, spelt as it is there.
PAPER_ITEMS = {
    "capacity": [*_numbered("Figure", 3), *_numbered("Table", 2)],
    "routing": [*_numbered("Figure", 2), *_numbered("Table", 5)],
    "reservation": [*_numbered("Figure", 7), *_numbered("Table", 3)],
    "speed_scaling": [*_numbered("Figure", 4), "Table I", "Table II"],
}


def scorecard(records: Sequence[Record]) -> list[dict[str, str]]:
    """Return the verdicts in the papers' order. Each item must have exactly one."""
    entries = []
    for record in records:
        expected = PAPER_ITEMS[record["chapter"]]
        given = [entry["item"] for entry in record["scorecard"]]
        if sorted(given) != sorted(expected):
            raise BuildError(f"{record['chapter']}: expected verdicts on {expected}, not {given}")
        entries += sorted(record["scorecard"], key=lambda entry: expected.index(entry["item"]))
    return entries


def chapter_banner(record: Record) -> str:
    """Return the line under a chapter's title that says how it ran and offers its notebook."""
    return (
        f'<p class="qw-remark">Computed with the <code>{record["profile"]}</code> profile and seed '
        f'{record["seed"]}. <a href="notebooks/{record["chapter"]}.ipynb" download>'
        "Download the notebook</a>.</p>\n"
    )


def fragments(records: Sequence[Record]) -> dict[str, str]:
    """Return Markdown for the book's pages to include, by name."""
    entries = scorecard(records)
    return {
        "scorecard-brief": _brief(entries),
        "scorecard": _verdicts(entries),
        "differs": _verdicts([entry for entry in entries if entry["status"] == "differs"]),
        "provenance": _provenance(records),
    }


def _name(chapter: str) -> str:
    return chapter.replace("_", " ").capitalize()


def _address(entry: Mapping[str, str]) -> str:
    return f"{entry['chapter']}.html#{verdict_anchor(entry['item'])}"


def _brief(entries: Sequence[Mapping[str, str]]) -> str:
    tally = Counter(entry["status"] for entry in entries)
    counts = " ".join(
        f'<span class="qw-status {status}">{mark} {status}: {tally[status]}</span>'
        for status, mark in MARKS.items()
    )
    rows = "".join(
        f"<tr><td>{_name(chapter)}</td><td>"
        + " ".join(
            f'<a class="qw-status {e["status"]}" href="{_address(e)}" '
            f'title="{e["status"]}: {escape(e["note"])}">{MARKS[e["status"]]} {e["item"]}</a>'
            for e in entries
            if e["chapter"] == chapter
        )
        + "</td></tr>"
        for chapter in PAPER_ITEMS
    )
    return f'<p>{counts}</p>\n<table class="qw-table qw-items">{rows}</table>\n'


def _verdicts(entries: Sequence[Mapping[str, str]]) -> str:
    return "\n\n".join(
        f'<p class="qw-verdict"><a href="{_address(e)}">{_name(e["chapter"])}, {e["item"]}</a> '
        f"{status_badge(e['status'])} {escape(e['note'])}</p>"
        for e in entries
    )


def _provenance(records: Sequence[Record]) -> str:
    runs = [
        (
            f'<a href="results/{record["chapter"]}/record.json">{_name(record["chapter"])}</a>',
            record["profile"],
            record["seed"],
            f"{sum(check['holds'] for check in record['checks'])} of {len(record['checks'])}",
            f"{record['seconds']:.0f}",
        )
        for record in records
    ]
    return "\n\n".join(
        [
            markdown_table(("Chapter", "Profile", "Seed", "Checks that hold", "Seconds"), runs),
            markdown_table(("Software", "Version"), records[0]["versions"].items()),
        ]
    )
