"""A damaged cache costs one compilation, and never an error or a wrong answer."""

import numba
import pytest

from ridemarket.solvers.kernel import Kernel

MARK = 0x1122334455667788


def marked(number):
    return number ^ MARK


def compiled_afresh():
    kernel = Kernel(marked)
    assert kernel.compiled(5) == marked(5)
    return not kernel._dispatcher.stats.cache_hits


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "another pickle": lambda data: b"K\x01.",
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled_afresh()
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_written_again(cache, suffix, damage):
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert compiled_afresh()
    assert not compiled_afresh()


def test_changed_machine_code_is_not_run(cache):
    (file,) = cache.rglob("*.nbc")
    data = file.read_bytes()
    # The last bytes of the constant, which some processors load in parts.
    file.write_bytes(changed := data.replace(b"\x22\x11", b"\x22\x12"))
    if changed == data:
        pytest.skip("this processor encodes the constant another way")
    assert compiled_afresh()


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_cannot_be_mended_is_done_without(cache, suffix):
    (file,) = cache.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()
    assert compiled_afresh()
