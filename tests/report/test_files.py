import errno
import os
import stat

import pytest

from gofreport import Report
from gofreport.report.files import write_text
from tests.report import records
from tests.runtime import process


@pytest.mark.parametrize("method", ["to_html", "to_json"])
def test_the_file_holds_the_returned_text_as_utf8(tmp_path, method):
    text = getattr(records.report("年齢"), method)(tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == text.encode()
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "Disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path, monkeypatch, step, failure):
    def fail(*_):
        raise failure

    path = tmp_path / "report.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(failure)):
        records.report().to_json(path)
    assert path.read_text() == "earlier" and os.listdir(tmp_path) == ["report.json"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_links_and_permissions_survive(tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(mode=0o600)
    link.symlink_to(private)
    write_text(link, "new")
    assert link.is_symlink() and private.read_text() == "new"
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


@pytest.mark.skipif(os.name == "nt", reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(tmp_path / "pipe", "through")
        assert reader.read() == b"through"


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"there is no folder .*absent"):
        write_text(tmp_path / "absent" / "report.html", "")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        write_text(tmp_path, "")
    with pytest.raises(TypeError, match="`path` must be a file name"):
        write_text(1, "")


def test_a_tilde_is_the_home_folder_only_where_it_names_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for typed, place in (("~draft.json", "~draft.json"), ("~/kept.json", "home/kept.json")):
        text = records.report().to_json(typed)
        assert (tmp_path / place).read_text("utf-8") == Report.from_json(typed).to_json() == text


def test_an_interrupt_at_every_point_leaves_one_whole_file(tmp_path):
    def write():
        write_text(tmp_path / "page", "whole")

    def files():
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    write()
    process.assert_survives_interrupts(write, range(len(process.points(write))), files)
