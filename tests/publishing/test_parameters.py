import pytest

from queuewise import InputError
from queuewise.kinds import KINDS
from queuewise.publishing import parameters
from queuewise.publishing.parameters import resolve_parameters, split_settings
from queuewise.publishing.sources import PROFILES

CELL = """\
# %% tags=["parameters"]
seed: int = 0  # Seed. Range: 0 to 100.
model: str = ""  # A model.
tolerance: float = 0.1  # Of ε. Range: 1e-9 to 1.
sizes: list[int] = [2]  # Sizes. Range: 1 to 8.
scorer: str = "aql"  # Scorer. One of: aql, bs.
quick: bool = True  # Hurry.

# %%
other = 1
"""


@pytest.fixture
def resolve(tmp_path, monkeypatch):
    (tmp_path / "c.py").write_text(CELL, encoding="utf-8")
    (tmp_path / "profile.yml").write_text("seed: 1\nsizes: [3]")
    monkeypatch.setattr(parameters, "chapter_source", lambda _: tmp_path / "c.py")
    monkeypatch.setattr(parameters, "profile_file", lambda *_: tmp_path / "profile.yml")
    return lambda *settings, params=None: resolve_parameters("c", "smoke", params, settings)


def test_settings_beat_the_file_which_beats_the_profile(resolve, tmp_path):
    (tmp_path / "my.yml").write_text("Seed: 2\ntolerance: 1e-6\nquick: no\nmodel: c.py")
    assert resolve("seed=3", params=tmp_path / "my.yml") == {
        "seed": 3,
        "model": str(tmp_path / "c.py"),
        "tolerance": 1e-6,
        "sizes": [3],
        "scorer": "aql",
        "quick": False,
    }
    assert resolve("sizes=[2, 4]")["sizes"] == resolve("sizes=2,4")["sizes"] == [2, 4]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tolerence=1", "did you mean 'tolerance'"),
        ("seed=1.5", "seed: expected a whole number"),
        ("seed=true", "seed: expected a whole number"),
        ("seed=101", "seed: must be from 0 to 100"),
        ("tolerance=nan", "tolerance: expected a finite number"),
        ("sizes=2,9", "sizes: must be from 1 to 8"),
        ("sizes=", "sizes: expected one or more"),
        ("scorer=mva", "choose from aql, bs"),
        ("model=absent.yml", "model: there is no file"),
        ("seed", "expected name=value"),
    ],
)
def test_bad_settings_are_refused(resolve, setting, message):
    with pytest.raises(InputError, match=message):
        resolve(setting)


def test_make_s_settings_may_hold_spaces():
    line = """ model=my file.yml  seed=3 a='x y=z' b="it's" sizes=[2, 4] c= """
    expected = ["model=my file.yml", "seed=3", "a=x y=z", "b=it's", "sizes=[2, 4]", "c="]
    assert split_settings(line) == expected


@pytest.mark.parametrize("chapter", KINDS)
@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_is_valid_and_so_is_every_default(chapter, profile, tmp_path):
    assert {"seed", "model"} <= set(resolve_parameters(chapter, profile))
    for parameter in parameters.declared_parameters(chapter).values():
        assert parameter.checked(parameter.default, tmp_path) == parameter.default
