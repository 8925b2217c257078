"""A chapter's parameters: declared in its ``parameters`` cell, and checked before it runs.

Each line of the cell reads ``name: type = default  # Meaning. Range: 1 to 100.``, or ends in
``One of: a, b.`` for text. ``model`` and names that end in ``_file`` are paths.
"""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from queuewise.core.errors import InputError, check_choice
from queuewise.core.spec import Whole, first_problem, keyword
from queuewise.files.documents import locating, read_document
from queuewise.files.models import load_model
from queuewise.files.tables import read_rates
from queuewise.publishing.sources import PROFILES, chapter_source, profile_file

_CELL = re.compile(r'^# %%.*tags=\[[^]]*"parameters".*\n((?:(?!# %%).*\n?)*)', re.MULTILINE)
_RANGE = re.compile(r"\s*Range: (\S+) to (\S+?)\.?$")
_CHOICES = re.compile(r"\s*One of: (.+?)\.?$")
_TYPES = {"int": Whole, "float": float, "bool": bool, "str": str}


@dataclass(frozen=True)
class Parameter:
    """One line of a ``parameters`` cell. ``item`` is its type, or that of a list's entries."""

    name: str
    item: str
    is_list: bool
    default: Any
    meaning: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]

    @property
    def is_path(self) -> bool:
        """Whether the value names a file."""
        return self.name == "model" or self.name.endswith("_file")

    def checked(self, value: Any, folder: Path) -> Any:
        """Return a value in this parameter's type, with a path made absolute from ``folder``."""
        if value is None and self.item == "str" and not self.is_list:
            value = ""
        if self.is_list:
            if isinstance(value, str):
                value = [
                    item.strip(" '\"") for item in value.strip("[]").split(",") if item.strip()
                ]
            if not isinstance(value, list) or (self.default and not value):
                raise InputError("expected one or more values, separated by commas", (self.name,))
            return [self._checked_item(item) for item in value]
        value = self._checked_item(value)
        if self.is_path and value:
            path = (folder / Path(value).expanduser()).absolute()
            if not path.is_file():
                raise InputError(f"there is no file {str(path)!r}", (self.name,))
            return str(path)
        return value

    def _checked_item(self, value: Any) -> Any:
        kind: Any = _TYPES[self.item]
        if self.item == "float":
            kind = Annotated[kind, Field(allow_inf_nan=False)]
        try:
            value = TypeAdapter(kind).validate_python(value)
        except ValidationError as error:
            raise InputError(first_problem(error, value).cause, (self.name,)) from None
        if self.bounds and not self.bounds[0] <= value <= self.bounds[1]:
            cause = "must be from {:.10g} to {:.10g}, but is {}".format(*self.bounds, value)
            raise InputError(cause, (self.name,))
        if self.choices:
            check_choice("value", value, self.choices, (self.name,))
        return value


def declared_parameters(chapter: str) -> dict[str, Parameter]:
    """Read a chapter's ``parameters`` cell, without running it."""
    source = chapter_source(chapter)
    cell = _CELL.search(source.read_text(encoding="utf-8"))
    if cell is None:
        raise InputError("has no cell tagged `parameters`", source=str(source))
    lines, parameters = cell[1].encode().splitlines(), {}
    for node in ast.parse(cell[1]).body:
        if not (isinstance(node, ast.AnnAssign) and node.value is not None):
            raise InputError(f"`{ast.unparse(node)}` needs a type and a default", (), str(source))
        name, annotation = ast.unparse(node.target), ast.unparse(node.annotation)
        comment = lines[(node.end_lineno or 1) - 1][node.end_col_offset :].decode().strip(" #")
        item = annotation.removeprefix("list[").removesuffix("]")
        bounds, choices = _RANGE.search(comment), _CHOICES.search(comment)
        if item not in _TYPES or not comment or (item in ("int", "float") and not bounds):
            cause = "needs a plain type and a comment, which for numbers ends in `Range: a to b.`"
            raise InputError(cause, (name,), str(source))
        parameters[name] = Parameter(
            name=name,
            item=item,
            is_list=item != annotation,
            default=ast.literal_eval(node.value),
            meaning=_CHOICES.sub("", _RANGE.sub("", comment)),
            bounds=(float(bounds[1]), float(bounds[2])) if bounds else None,
            choices=tuple(choices[1].split(", ")) if choices else (),
        )
    return parameters


def resolve_parameters(
    chapter: str, profile: str, params: Path | None = None, settings: Sequence[str] = ()
) -> dict[str, Any]:
    """Return every parameter's value: defaults, then the profile, a file, and ``name=value``."""
    check_choice("profile", profile, PROFILES)
    declared = declared_parameters(chapter)
    values = {name: parameter.default for name, parameter in declared.items()}
    for path in filter(None, (profile_file(chapter, profile), params)):
        document = read_document(path)
        with locating(path, document):
            values |= _checked(document, declared, path.parent)
    for setting in settings:
        name, equals, value = setting.partition("=")
        try:
            if not equals:
                raise InputError(f"expected name=value, but found {setting!r}")
            values |= _checked({name: value.strip()}, declared, Path.cwd())
        except InputError as error:
            raise InputError(error.cause, error.place, "--set") from None
    return values


def _checked(
    given: Mapping[str, Any], declared: Mapping[str, Parameter], folder: Path
) -> dict[str, Any]:
    values = {}
    for key, value in given.items():
        name = keyword(key)
        if name not in declared:
            check_choice("parameter", key, declared, (key,))
        if name in values:
            raise InputError("this parameter is given twice", (key,))
        values[name] = declared[name].checked(value, folder)
    return values


def split_settings(line: str) -> list[str]:
    """Split ``a=1 b=two words c='x y=z'`` where each name begins, as make's ``SET`` needs."""
    pattern = r"""([\w-]+=)(?:"([^"]*)"|'([^']*)')(?=\s|$)|(\S.*?)(?=\s+[\w-]+=|\s*$)"""
    return ["".join(parts) for parts in re.findall(pattern, line, re.DOTALL)]


def check_files(chapter: str, parameters: Mapping[str, Any]) -> None:
    """Read the reader's model and table now, so that a fault in them stops nothing midway."""
    if parameters.get("model"):
        load_model(parameters["model"], kind=chapter)
    if parameters.get("rates_file"):
        read_rates(parameters["rates_file"])
