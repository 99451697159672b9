"""The folder in which preparations are kept between runs."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mcsim.models import cache

ARRAYS = {"x": np.linspace(0, 1, 1000)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE_DIR", str(tmp_path / "kept"))
    return tmp_path / "kept"


def test_arrays_come_back_under_their_own_key_only(folder):
    one, other = cache.key_of("one"), cache.key_of("other")
    cache.save(one, ARRAYS)
    np.testing.assert_array_equal(cache.load(one)["x"], ARRAYS["x"])
    assert cache.load(other) is None
    (folder / f"{one}.prepared").rename(folder / f"{other}.prepared")
    assert cache.load(other) is None


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[:-1], lambda old: old[:999] + b"?" + old[1000:]]
)
def test_a_damaged_file_is_ignored_and_replaced(folder, damage):
    key = cache.key_of("one")
    cache.save(key, ARRAYS)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.load(key) is None
    cache.save(key, ARRAYS)
    assert cache.load(key) is not None


def test_a_folder_that_cannot_be_made_is_no_error(folder):
    folder.write_text("in the way")
    cache.save(cache.key_of("one"), ARRAYS)
    assert cache.load(cache.key_of("one")) is None
    assert folder.read_text() == "in the way"


def test_off_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("MCSIM_CACHE_DIR", "off")
    cache.save(cache.key_of("one"), ARRAYS)
    assert cache.load(cache.key_of("one")) is None
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("system", "place"), [("Linux", "xdg"), ("Darwin", "Library/Caches"), ("Windows", "local")]
)
def test_the_default_is_the_usual_folder_of_the_system(tmp_path, monkeypatch, system, place):
    key = cache.key_of("one")
    monkeypatch.delenv("MCSIM_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "local"))
    monkeypatch.setattr(cache.Path, "home", lambda: tmp_path)
    monkeypatch.setattr(cache.platform, "system", lambda: system)
    cache.save(key, ARRAYS)
    assert (tmp_path / place / "mcsim" / f"{key}.prepared").is_file()


def test_only_its_own_least_recently_used_files_are_removed(folder, monkeypatch):
    keys = [cache.key_of(str(number)) for number in range(4)]
    for time, key in enumerate(keys[:3], 1):
        cache.save(key, ARRAYS)
        os.utime(folder / f"{key}.prepared", (time, time))
    monkeypatch.setattr(cache, "MOST_BYTES", sum(path.stat().st_size for path in folder.iterdir()))
    (folder / "notes.prepared").write_bytes(bytes(100_000))
    os.utime(folder / "notes.prepared", (0, 0))
    cache.load(keys[0])
    cache.save(keys[3], ARRAYS)
    assert [cache.load(key) is not None for key in keys] == [True, False, True, True]
    assert (folder / "notes.prepared").exists()


def test_writers_at_the_same_time_leave_one_whole_file(folder):
    key = cache.key_of("one")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: cache.save(key, ARRAYS), range(40)))
    np.testing.assert_array_equal(cache.load(key)["x"], ARRAYS["x"])
    assert len(list(folder.iterdir())) == 1


def test_the_key_follows_the_source_the_libraries_and_the_processor(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_program", cache._program.__wrapped__)
    monkeypatch.setattr(cache, "_PACKAGES", [tmp_path])
    changes = [
        lambda: None,
        lambda: (tmp_path / "module.py").write_text("x = 1"),
        lambda: (tmp_path / "module.py").write_text("x = 2"),
        lambda: monkeypatch.setattr(np, "__version__", "0"),
        lambda: monkeypatch.setattr(cache.binding, "get_host_cpu_name", lambda: "other"),
        lambda: monkeypatch.setenv("NUMBA_CPU_NAME", "other"),
    ]
    keys = set()
    for change in changes:
        change()
        keys.add(cache.key_of("one"))
    assert len(keys) == len(changes)
