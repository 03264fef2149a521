"""Compiling an ns-3 primary on first use."""

import hashlib
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from crmac.base.errors import InputError
from crmac.base.shipped import cache_folder
from crmac.storage.documents import make_folder

_HERE = Path(__file__).parent
_MODULES = {"lte": ("lte", "internet", "applications", "point-to-point"), "wpan": ("lr-wpan",)}
_COMMON_MODULES = ("spectrum", "mobility", "propagation", "network", "core")
_STANDARDS = ("c++17", "c++20", "c++23")  # ns-3 needs the second from 3.44 on, and asks for the third from 3.46
_NEEDS = "it needs ns-3.37 or later, ZeroMQ and a C++ compiler: on Debian 12, apt install g++ libns3-dev libzmq3-dev"


def program(name: str) -> Path:
    """The executable of `lte.cc` or `wpan.cc`. CXX names another compiler, and CRMAC_NS3 where ns-3 is installed."""
    source, compiler = _HERE / f"{name}.cc", shlex.split(os.environ.get("CXX") or "g++")
    libraries = _library_flags((*_MODULES[name], *_COMMON_MODULES))
    digest = hashlib.sha256(
        source.read_bytes() + (_HERE / "radio.h").read_bytes() + repr(compiler + libraries).encode()
    )
    built = cache_folder("ns3") / f"{name}-{digest.hexdigest()[:16]}"
    # The libraries may have been upgraded or removed since it was built.
    if built.exists() and subprocess.run([built, "--PrintHelp"], capture_output=True).returncode == 0:
        return built
    make_folder(built.parent)
    print("crmac: building the ns-3 primary, once", file=sys.stderr)
    complaints = []
    try:
        with tempfile.TemporaryDirectory(dir=built.parent) as folder:
            for standard in _STANDARDS:
                command = [*compiler, f"-std={standard}", "-O1", str(source), "-o", f"{folder}/{name}", *libraries]
                if not (done := subprocess.run(command, capture_output=True, text=True)).returncode:
                    return Path(folder, name).replace(built)
                complaints = [line for line in done.stderr.splitlines() if "error" in line or "cannot" in line]
    except OSError as error:
        raise InputError(f"--ns3: cannot be built ({error.filename}: {error.strerror}); {_NEEDS}") from None
    raise InputError(f"--ns3: cannot be built ({''.join(complaints[:1]).strip():.200}); {_NEEDS}")


def _library_flags(modules: tuple[str, ...]) -> list[str]:
    """Debian calls a library libns3-lte; ns-3's own build adds its version and profile, as in libns3.44-lte-default."""
    if not (prefix := os.environ.get("CRMAC_NS3")):
        return [*(f"-lns3-{module}" for module in modules), "-lzmq"]
    if not (core := max(Path(prefix).resolve().glob("lib*/libns3*-core*.so"), default=None)):
        raise InputError(
            f"CRMAC_NS3: {prefix} holds no lib/libns3*-core*.so; give the folder that ns-3 is installed in"
        )
    libraries = (f"-l{core.stem[3:].replace('-core', f'-{module}')}" for module in modules)
    return [f"-I{core.parent.parent}/include", f"-L{core.parent}", f"-Wl,-rpath,{core.parent}", *libraries, "-lzmq"]
