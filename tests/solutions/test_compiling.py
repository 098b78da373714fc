import errno
import os
import subprocess
import sys
import threading
import time
from unittest import mock

import numba
import pytest
from numba.core import caching, event

import prism_csp as pc
from prism_csp.model import compile_time, compiled
from prism_csp.model.deadline import Deadline, OutOfTime


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled._warn_uncached.cache_clear()


def test_compiling_uses_none_of_a_time_limit(monkeypatch):
    now = [time.monotonic()]
    monkeypatch.setattr(compile_time, "time", mock.Mock(monotonic=lambda: now[0]))
    monkeypatch.setattr(compile_time.loading, "_state", (0.0, None))
    monkeypatch.setattr(compile_time.compiling, "_state", (0.0, None))

    class Slow(event.Listener):
        def on_start(self, _):
            now[0] += 100

        def on_end(self, _):
            pass

    deadline = Deadline(10)
    with event.install_listener("numba:compile", Slow()):
        assert compiled.call_kernel(deadline, compiled.kernel(double), 2) == 4
    now[0] += 3
    assert deadline.remaining == pytest.approx(7)


def test_ctrl_c_does_not_wait_for_the_compiler():
    finish, deadline = threading.Event(), Deadline()
    slow = mock.Mock(compile=lambda _: (deadline.cancel(), finish.wait(60)))
    with pytest.raises(OutOfTime):
        compiled.call_kernel(deadline, slow)
    finish.set()


def test_long_compiling_is_announced_once(capsys, monkeypatch):
    monkeypatch.setattr(compile_time, "_MOMENT_SECONDS", 0.004)
    with compile_time.announce_compiling():
        time.sleep(0.02)
        assert capsys.readouterr().err == ""
        with event.trigger_event("numba:compile"):
            while not (said := capsys.readouterr().err):
                time.sleep(0.01)
            time.sleep(0.02)
    assert (said + capsys.readouterr().err).count("compiling") == 1


def test_kernels_are_cached(tmp_path):
    assert compiled.kernel(double)(2) == 4
    again = compiled.kernel(double)
    assert (again(3), len(again.stats.cache_hits)) == (6, 1)


@pytest.mark.parametrize(("call", "code"), [("save", errno.ENOSPC), ("load", errno.EACCES)])
def test_a_full_or_unreadable_cache_is_a_warning(monkeypatch, call, code):
    failure = mock.Mock(side_effect=OSError(code, os.strerror(code)))
    monkeypatch.setattr(caching.IndexDataCacheFile, call, failure)
    with pytest.warns(pc.PrismWarning, match=f"{os.strerror(code)}.*NUMBA_CACHE_DIR"):
        assert compiled.kernel(double)(2) == 4


def test_an_install_with_nowhere_to_write_runs_uncached(tmp_path):
    # Files in the place of the folders stop even the root user.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "script.py").write_text(
        "from prism_csp.model.compiled import kernel\n"
        "print(kernel(lambda: 1)() + kernel(lambda: 2)())\n"
    )
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    command = [sys.executable, tmp_path / "script.py"]
    done = subprocess.run(command, env=os.environ | nowhere, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "3\n")
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1
