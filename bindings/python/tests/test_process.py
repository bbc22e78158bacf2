"""Living inside someone else's process: threads, signals, forks, memory and the environment."""

import importlib.metadata
import re
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import CONSERVE, ROOT, box, filled, output_of, start_python

from esmpy import Field, Regrid


def test_threads_share_grids_and_weights():
    source, grid = filled(box(40, 20), np.arange(20)), box(30, 18)
    shared = Regrid(source, Field(grid), **CONSERVE)
    expected = shared(source, Field(grid)).data

    def work(turn):
        regrid = shared if turn % 2 else Regrid(source, Field(box(30, 18)), **CONSERVE)
        return regrid(source, Field(grid)).data

    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(work, range(16)):
            assert_array_equal(result, expected)


def test_ctrl_c_ends_a_long_computation_that_leaves_the_gil_free():
    # Slanted strips whose boxes all meet though they do not: hours of search, in little memory.
    child = start_python("""
import threading, time, psutil
from samples import *
def strips(side):
    grid = plane(400_000, 1, (0, 1), (0, 1))
    x, y = grid.coords[3]
    x[...], y[...] = 2 * side + x + 100 * y, 100 * y
    return esmpy.Field(grid)
ends, process = (strips(0), strips(1)), psutil.Process()
def announce(spent=time.process_time()):
    while time.process_time() < spent + 2:
        time.sleep(0.05)
    print("working", flush=True)
threads = process.num_threads()
threading.Thread(target=announce).start()
try:
    esmpy.Regrid(*ends, **CONSERVE, **IGNORE)
except KeyboardInterrupt:
    time.sleep(0.5)
    print("threads left", process.num_threads() - threads)
print(esmpy.Regrid(esmpy.Field(box(8, 4)), esmpy.Field(box(6, 3))).get_factors()[0].sum().round())
""")
    assert child.stdout.readline() == "working\n"
    time.sleep(0.1)
    child.send_signal(signal.SIGINT)
    assert output_of(child) == "threads left 0\n18.0\n"


def test_a_forked_process_can_regrid():
    output_of(
        start_python("""
import multiprocessing
from samples import *
def count(n):
    ends = esmpy.Field(box(n, 90)), esmpy.Field(box(100, 70))
    return esmpy.Regrid(*ends)(*ends).data.size
count(120)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(count, [130, 140]).get(60) == [7000, 7000]
""")
    )


def test_memory_stays_flat_over_200_regridders(monkeypatch):
    # Otherwise glibc keeps freed blocks, and what is resident wanders by 10 MB or more.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    child = start_python("""
import psutil
from samples import *
for turn in range(200):
    ends = esmpy.Field(box(360, 180)), esmpy.Field(box(180, 90))
    regrid = esmpy.Regrid(*ends)
    regrid(*ends), regrid.get_weights_dict()
    print(psutil.Process().memory_info().rss / 1e6)
""")
    megabytes = np.array(output_of(child).split(), float)
    # One matrix takes 1 MB, so keeping each would add 120 MB between these stretches.
    assert np.median(megabytes[160:]) - np.median(megabytes[40:80]) < 12


def test_it_needs_no_variable_and_leaves_no_file(tmp_path):
    code = """
from samples import *
esmpy.Manager(debug=True)
esmpy.Regrid(esmpy.Field(box(8, 4)), esmpy.Field(box(6, 3)))
"""
    for environment in ({}, {"ESMFMKFILE": "/stale/esmf.mk"}):
        assert output_of(start_python(code, cwd=tmp_path, env=environment)) == ""
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_repaired_wheel_uses_no_netcdf_or_mpi_of_the_system():
    loaded = output_of(start_python("import esmpy; print(open('/proc/self/maps').read())"))
    libraries = set(re.findall(r"\S*/lib(?:netcdf|hdf5|mpi)\S*", loaded))
    assert libraries and all("/esmf_rs.libs/" in path for path in libraries)
    assert not any("libmpi" in path for path in libraries)


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text()
    with_xarray, with_arrays = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len([line for line in with_xarray.splitlines() if line]) == 10
    for example in (with_xarray, with_arrays):
        exec(example, {})
    assert (tmp_path / "map.nc").exists()


def test_the_wheel_has_the_licence_of_the_netcdf_that_it_carries():
    files = [str(file) for file in importlib.metadata.files("esmf-rs")]
    has_copy = any(".libs/libnetcdf" in file for file in files)
    assert any(re.search("licenses/bundled/.*netcdf", file) for file in files) == has_copy
