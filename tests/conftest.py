import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from crmac.base.shipped import cache_folder

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Compiled code outlasts the run. Policies that a daemon has solved must not.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("kernels")))
_cache = tempfile.TemporaryDirectory()
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", XDG_CACHE_HOME=_cache.name, XDG_STATE_HOME=_cache.name)
os.environ.pop("FORCE_COLOR", None)


def _lacking(what):
    if os.environ.get("CRMAC_NO_SKIPS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


@pytest.fixture(scope="session")
def gnuradio():
    """The path of a Python that has GNU Radio."""
    from crmac.radio.gnuradio_python import find_gnuradio

    return (find_gnuradio() or _lacking("GNU Radio")).python


@pytest.fixture(scope="session")
def ns3():
    from crmac import InputError
    from crmac.radio.ns3.build import program

    try:
        program("lte")
    except InputError:
        _lacking("ns-3")


@pytest.fixture(scope="session")
def program():
    return lambda name: shutil.which(name) or _lacking(name)


@pytest.fixture(scope="session")
def traces():
    if not os.environ.get("CRMAC_TRACES"):
        pytest.skip("CRMAC_TRACES does not name the folder of measured traces")
    return Path(os.environ["CRMAC_TRACES"])


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a trace file."""
    from crmac import read_trace

    def read(content, **options):
        (tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "trace", **options)

    return read


@pytest.fixture(scope="session")
def virtual_sdr(gnuradio):
    from crmac import InputError
    from crmac.radio.virtual.air import module

    try:
        module()
    except InputError:
        _lacking("SoapySDR's development package")
