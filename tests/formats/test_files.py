import errno
import gzip
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import prism_csp as pc
from prism_csp.formats.files import (
    atomic_write,
    atomic_write_all,
    require_distinct,
    require_writable,
)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*paths, then=lambda: None):
    with atomic_write_all(paths) as files:
        for file in files:
            file.write(b"new")
        then()


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("error", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), pc.FormatError)],
)
def test_a_failure_changes_nothing(error, seen):
    def fail():
        assert Path("a").read_bytes() == b"old"
        raise error

    Path("a").write_bytes(b"old")
    with pytest.raises(seen):
        write("a", "b.gz", then=fail)
    assert folder() == {"a": b"old"}


@pytest.mark.parametrize("before", [{}, {"a": b"old"}])
def test_a_failed_second_rename_undoes_the_first(before):
    for name, data in before.items():
        Path(name).write_bytes(data)
    with pytest.raises(pc.FormatError, match="cannot write b"):
        write("a", "b", then=Path("b").mkdir)
    assert folder() == before


def test_success_leaves_only_the_files():
    Path("a").write_bytes(b"old")
    require_writable("c")
    write("a", "b" * 255)
    assert folder() == {"a": b"new", "b" * 255: b"new"}


def test_permissions_follow_the_umask_or_the_old_file():
    Path("private").touch(0o600)
    previous = os.umask(0o027)
    try:
        write("private", "fresh")
    finally:
        os.umask(previous)
    assert stat.S_IMODE(Path("private").stat().st_mode) == 0o600
    assert stat.S_IMODE(Path("fresh").stat().st_mode) == 0o640


def test_links_are_followed():
    Path("link").symlink_to("target")
    write("link")
    assert Path("link").is_symlink()
    assert Path("target").read_bytes() == b"new"


def test_a_pipe_is_written_and_not_replaced():
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write("pipe")
        assert reader.read() == b"new"


def test_dev_stdout_appends_to_a_redirected_file():
    Path("log").write_bytes(b"before\n")
    program = "import prism_csp; print('first'); prism_csp.write_assignment([1], '/dev/stdout')"
    with Path("log").open("ab") as log:
        subprocess.run([sys.executable, "-c", program], stdout=log, check=True)
    assert Path("log").read_text() == "before\nfirst\nc prism-csp-format: 1\nv 1 0\n"


def test_gzip_bytes_depend_only_on_the_content():
    write("a.gz", "b.GZ")
    data = Path("a.gz").read_bytes()
    assert (data, data[4:8], gzip.decompress(data)) == (folder()["b.GZ"], bytes(4), b"new")


@pytest.mark.parametrize(("name", "decompress"), [("a", bytes), ("a.gz", gzip.decompress)])
def test_the_caller_may_close_the_file(name, decompress):
    with atomic_write(name) as file, io.TextIOWrapper(file) as text:
        text.write("new")
    assert decompress(folder()[name]) == b"new"


@pytest.mark.parametrize("attempt", [write, require_writable])
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing/a", "no folder"),
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("a.zip", "use .gz"),
        ("loop", "symbolic links"),
        ("a" * 300, "too long"),
        ("", "expected a path"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_destinations_are_explained(attempt, path, message):
    Path("loop").symlink_to("loop")
    with pytest.raises(pc.InputError, match=message):
        attempt(path)
    assert folder() == {}


def test_a_read_only_file_is_kept():
    Path("a").touch(0o444)
    if os.access("a", os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(pc.FormatError, match="Permission denied"):
        write("a")


def test_an_output_is_recognised_under_any_name():
    Path("a").touch()
    Path("soft").symlink_to("a")
    Path("hard").hardlink_to("a")
    for alias in ("a", "./a", Path("a").absolute(), "soft", "hard"):
        with pytest.raises(pc.InputError, match="is also the input a"):
            require_distinct(inputs=["a"], outputs=[alias])
    for pair in (["new", "./new"], ["-", "/dev/stdout"]):
        with pytest.raises(pc.InputError, match="is also the output"):
            require_distinct(outputs=pair)
    with pytest.raises(pc.InputError, match="only one input"):
        require_distinct(inputs=["-", "-"])
    require_distinct(inputs=["a", "a", "-", None], outputs=["b", "-", None, os.devnull, os.devnull])
