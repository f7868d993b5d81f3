"""What importing xunmix costs, and what its methods show of themselves."""

import inspect
import os
import subprocess
import sys

import pytest

import xunmix
from xunmix._accessor import BLIND_METHODS
from xunmix._errors import import_extra

CUBE = xunmix.simulate.fields(3, shape=(8, 8)).cube


def test_import_loads_nothing_heavy():
    script = (
        "import sys, xarray; old = set(sys.modules); import xunmix; print(*set(sys.modules) - old)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"xunmix"}


def test_every_public_name_resolves():
    assert all(hasattr(xunmix, name) for name in dir(xunmix))


@pytest.mark.parametrize("name", BLIND_METHODS)
def test_every_option_is_keyword_only_and_documented(name):
    method = getattr(CUBE.unmix, "__call__" if name == "auto" else name)
    parameters = inspect.signature(method).parameters
    assert {"solver", "mask", "rng"} <= set(parameters)
    section = method.__doc__.partition("Parameters\n")[2].partition("Returns\n")[0]
    for parameter in parameters.values():
        assert parameter.name in section
        assert parameter.kind is parameter.KEYWORD_ONLY or parameter.name == "n_endmembers"


def test_a_misspelt_option_lists_the_real_ones():
    with pytest.raises(TypeError, match=r"'seed'.*mask, rng"):
        CUBE.unmix.vca(3, seed=1)


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(ValueError, match="pip install no_such_package"):
        import_extra("no_such_package.module", "all", "This")


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    script = """
from numba.core import caching
caching.CacheImpl._locator_classes = [caching.UserProvidedCacheLocator]
import numpy as np
from xunmix._kernels.products import inner_products
print(inner_products(np.ones((3, 2)), np.ones((1, 3)))[1])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"[3. 3.]\n"
