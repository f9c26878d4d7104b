"""A damaged cache of compiled kernels costs a compilation, and nothing else."""

import numba
import pytest

from tauscope.core.stats.sums import jit


def doubled(x):
    return 2 * x


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_cache_file_is_compiled_again_and_mended(ending, tmp_path, monkeypatch):
    def loaded_from_the_cache():
        kernel = jit.compiled(reorder=False)(doubled)
        assert kernel(2.0) == 4
        return bool(kernel.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not loaded_from_the_cache()
    [path] = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(b"")
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]
