"""Where the book's sources are: in the wheel, or in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parents[1]
BOOK = ROOT / "book"
EXAMPLES = ROOT / "examples"

PROFILES = ("smoke", "standard", "paper")


def chapter_source(chapter: str) -> Path:
    """Return a chapter's jupytext file."""
    return BOOK / f"{chapter}.py"


def profile_file(chapter: str, profile: str) -> Path:
    """Return the parameter file of a chapter under a profile."""
    return BOOK / "params" / chapter / f"{profile}.yml"
