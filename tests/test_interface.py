"""What importing xunmix costs, and what its methods show of themselves."""

import ast
import inspect
import os
import pydoc
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xunmix
from xunmix._errors import import_extra

CUBE = xunmix.simulate.fields(3, shape=(8, 8)).cube
METHODS = [name for name in xunmix.methods.__all__ if name.islower()]


def test_import_loads_nothing_heavy():
    script = (
        "import sys, xarray; old = set(sys.modules); import xunmix; print(*set(sys.modules) - old)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"xunmix"}
    assert "xunmix.methods" in loaded
    assert [name for name in loaded if re.match(r"xunmix\._(methods|analysis|io|viz)", name)] == []


def test_every_public_name_resolves():
    assert all(hasattr(xunmix, name) for name in dir(xunmix))


@pytest.mark.parametrize("name", xunmix.methods.BLIND_METHODS)
def test_every_option_of_a_blind_method_is_keyword_only(name):
    method = getattr(CUBE.unmix, "__call__" if name == "auto" else name)
    parameters = inspect.signature(method).parameters
    assert {"solver", "mask", "rng"} <= set(parameters)
    for parameter in parameters.values():
        assert parameter.kind is parameter.KEYWORD_ONLY or parameter.name == "n_endmembers"


def test_the_accessors_offer_every_method():
    members = [*vars(xr.DataArray.unmix).values(), *vars(xr.Dataset.unmix).values()]
    forwarded = {member.__wrapped__ for member in members if hasattr(member, "__wrapped__")}
    assert forwarded == {getattr(xunmix.methods, name) for name in METHODS}


def test_help_shows_each_method_with_its_options():
    text = pydoc.render_doc(CUBE.unmix, renderer=pydoc.plaintext)
    assert re.search(r"vca\(\s*self,\s+n_endmembers", text)
    assert "vertex component analysis" in text and "known : spectra or result" in text
    assert "cube :" not in CUBE.unmix.vca.__doc__ and "mask :" in CUBE.unmix.vca.__doc__


@pytest.mark.parametrize("name", METHODS)
def test_a_method_passes_on_every_argument_and_alone_sets_the_defaults(name):
    function = getattr(xunmix.methods, name)
    parameters = inspect.signature(function).parameters
    _, *body = ast.parse(inspect.getsource(function)).body[0].body
    call = body[-1].value
    assert set(parameters) <= {node.id for node in ast.walk(call) if isinstance(node, ast.Name)}
    assert all(keyword.arg in (None, keyword.value.id) for keyword in call.keywords)

    # An algorithm that others build on has defaults too, which must agree.
    imported = {}
    exec(ast.unparse(body[:-1]), imported)
    for worker in filter(inspect.isfunction, imported.values()):
        for own in inspect.signature(worker).parameters.values():
            if own.default is not own.empty:
                assert own.default == parameters[own.name].default, own.name


def test_mypy_rejects_a_wrong_call_and_accepts_a_right_one(tmp_path):
    pytest.importorskip("mypy")
    program = """\
import numpy, xunmix
from xunmix import methods
from xunmix._accessor import CubeAccessor
cube = xunmix.open_cube("scene.hdr", chunks={"y": 512})
methods.vca(cube, 3, solver="nnls", mask="clear", rng=numpy.random.default_rng())
methods.area(methods.abundances(cube, [[0.1, 0.2]], smoothness="auto"), zones="zones.gpkg")
methods.count(cube, "hfc", false_alarm_rate=0.01) + 1
CubeAccessor(cube).vca(3, solver="nnls")
methods.vca(cube, 3, solver="fclss")  # wrong
methods.vca(cube, 3, seed=1)  # wrong
methods.count(cube, "hfc", false_alarm=0.01)  # wrong
methods.cover(cube, ["soil", "watr"])  # wrong
xunmix.simulate.fields(noise="poison")  # wrong
xunmix.open_series("*.zip", resolutoin=10)  # wrong
CubeAccessor(cube).vca(3, solver="fclss")  # wrong
CubeAccessor(cube)(know=cube)  # wrong
"""
    # Following the import of every library would take a minute.
    settings = "[mypy]\nfollow_imports = skip\nignore_missing_imports = True\n"
    followed = "xunmix,xunmix.methods.*,xunmix._types,xunmix._accessor,xunmix.simulate.*"
    settings += f"[mypy-{followed},xunmix._io.cubes.series,xarray.*,numpy.*]\n"
    (tmp_path / "mypy.ini").write_text(settings + "follow_imports = silent\n")
    (tmp_path / "program.py").write_text(program)
    environment = os.environ | {"MYPYPATH": str(Path(xunmix.__file__).parent.parent)}
    command = [sys.executable, "-m", "mypy", "program.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    rejected = set(map(int, re.findall(r"^program.py:(\d+): error", done.stdout, re.MULTILINE)))
    wrong = {i for i, line in enumerate(program.splitlines(), 1) if line.endswith("# wrong")}
    assert rejected == wrong, done.stdout + done.stderr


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
del caching.CacheImpl._locator_classes[1:]  # The first is NUMBA_CACHE_DIR.
import numpy as np
from xunmix._kernels.products import inner_products
print(inner_products(np.ones((3, 2)), np.ones((1, 3)))[1])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"[3. 3.]\n"


def test_a_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    package = shutil.copytree(
        Path(xunmix.__file__).parent / "_kernels", tmp_path / "xunmix/_kernels"
    )
    start = "from xunmix._kernels.jit import kernel\n"
    calling = "from xunmix._kernels.inner import inner\n@kernel\ndef outer(): return inner()\n"
    (package / "outer.py").write_text(start + calling)
    (tmp_path / "xunmix/__init__.py").touch()
    script = "from xunmix._kernels.outer import outer; print(outer())"
    for value in (1, 22):
        (package / "inner.py").write_text(f"{start}@kernel\ndef inner(): return {value}\n")
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
        assert int(done.stdout) == value and b"compiling" in done.stderr


@pytest.mark.parametrize("call", [xunmix.open_result, xunmix.open_library, xunmix.open_cube])
def test_what_is_no_path_gets_a_clear_error(call):
    with pytest.raises(ValueError, match="path"):
        call(None)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("given", ["scene.tif", CUBE.values])
def test_a_method_says_how_to_open_a_path_or_an_array(name, given):
    function = getattr(xunmix.methods, name)
    _, *others = inspect.signature(function).parameters.values()
    samples = {"start": 2100, "stop": 2300, "n_endmembers": 3, "path": "result.nc"}
    needed = [p.name for p in others if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    required = {name: samples.get(name, CUBE) for name in needed}
    with pytest.raises(ValueError, match=r"open_cube|open_result|validate"):
        function(given, **required)


def test_limits_are_named():
    with pytest.raises(ValueError, match="limit of 5,000"):
        CUBE.unmix.sunsal(np.ones((5001, len(CUBE))))
    with pytest.raises(ValueError, match=r"limit of 6,000.*coarsen"):
        CUBE[np.zeros(6001, int)].drop_vars("band").unmix()
