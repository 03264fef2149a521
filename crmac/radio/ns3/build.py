"""Compiling an ns-3 primary on first use."""

import hashlib
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from crmac.files.shipped import cache_folder
from crmac.files.stored import make_folder
from crmac.model.errors import InputError

_HERE = Path(__file__).parent
_MODULES = {"lte": ("lte", "internet", "applications", "point-to-point"), "wpan": ("lr-wpan",)}
_COMMON_MODULES = ("spectrum", "mobility", "propagation", "network", "core")
_NEEDS = "it needs ns-3.37, ZeroMQ and a C++ compiler: on Debian 12, apt install g++ libns3-dev libzmq3-dev"


def program(name: str) -> Path:
    """The executable of `lte.cc` or `wpan.cc`. CXX names another compiler, with any flags that finding ns-3 takes."""
    source, compiler = _HERE / f"{name}.cc", shlex.split(os.environ.get("CXX") or "g++")
    digest = hashlib.sha256(source.read_bytes() + (_HERE / "radio.h").read_bytes() + repr(compiler).encode())
    built = cache_folder("ns3") / f"{name}-{digest.hexdigest()[:16]}"
    # The libraries may have been upgraded or removed since it was built.
    if built.exists() and subprocess.run([built, "--PrintHelp"], capture_output=True).returncode == 0:
        return built
    make_folder(built.parent)
    print("crmac: building the ns-3 primary, once", file=sys.stderr)
    libraries = [f"-lns3-{module}" for module in (*_MODULES[name], *_COMMON_MODULES)]
    try:
        with tempfile.TemporaryDirectory(dir=built.parent) as folder:
            command = [*compiler, "-std=c++17", "-O1", str(source), "-o", f"{folder}/{name}", *libraries, "-lzmq"]
            subprocess.run(command, capture_output=True, text=True, check=True)
            Path(folder, name).replace(built)
    except OSError as error:
        raise InputError(f"--ns3: cannot be built ({error.filename}: {error.strerror}); {_NEEDS}") from None
    except subprocess.CalledProcessError as error:
        first = next((line for line in error.stderr.splitlines() if "error" in line or "cannot" in line), "")
        raise InputError(f"--ns3: cannot be built ({first.strip():.200}); {_NEEDS}") from None
    return built
