import pytest

from queuewise.core.storage import replacing, write_files


def test_a_failed_write_changes_no_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="exists"):
        write_files({tmp_path / "a": "new", tmp_path / "a" / "b": "a is not a folder"})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_folder_is_replaced_only_on_success(tmp_path):
    folder = tmp_path / "book"
    write_files({folder / "old": ""})
    with pytest.raises(KeyboardInterrupt), replacing(folder) as draft:
        (draft / "half").touch()
        raise KeyboardInterrupt
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["book", "old"]
    with replacing(folder) as draft:
        (draft / "new").touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["book", "new"]
