"""The example models that come with the package."""

import re
from pathlib import Path

from queuewise.core.errors import InputError, check_choice
from queuewise.core.storage import write_files
from queuewise.publishing.sources import EXAMPLES


def example_titles() -> dict[str, str]:
    """Return the first comment line of each example, by name."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(EXAMPLES.glob("*.yml"))
    }


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example and the data files that it names. A file with other content is kept."""
    check_choice("example", name, example_titles())
    model = EXAMPLES / f"{name}.yml"
    named = re.findall(r"[\w-]+\.csv", model.read_text(encoding="utf-8"))
    sources = [model, *filter(Path.is_file, (EXAMPLES / file for file in named))]
    contents = {folder / source.name: source.read_bytes() for source in sources}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError("exists already; move it, or choose another --out", source=str(path))
    write_files(contents)
    return list(contents)
