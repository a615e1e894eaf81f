import os

import pytest

from otjax import OtjaxError
from otjax.runtime.files import replace_atomically

pytestmark = pytest.mark.fast


def test_a_file_is_replaced_only_by_a_complete_one(tmp_path):
    file = tmp_path / "fit.html"
    file.write_text("old")
    file.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replace_atomically(file) as temporary:
        temporary.write_text("ha")
        raise KeyboardInterrupt
    assert file.read_text() == "old"
    with replace_atomically(file) as temporary:
        assert temporary.suffix == ".html"
        temporary.write_text("new")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o640)
    assert os.listdir(tmp_path) == ["fit.html"]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with replace_atomically(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "a folder"), ("absent/a.csv", "no folder"), ("x" * 999, "too long"), ("pipe", "not an ordinary")],
    ids=["folder", "no folder", "long name", "pipe"],
)
def test_unwritable_places_are_refused_before_the_work(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OtjaxError, match=message), replace_atomically(tmp_path / name):
        pytest.fail("the block ran")
