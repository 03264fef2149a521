"""Finding a Python that has GNU Radio, which is rarely the one that crmac runs under."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from crmac.base.errors import InputError

OVERRIDE = "CRMAC_GNURADIO_PYTHON"


class GnuRadio(NamedTuple):
    python: str
    version: str


def find_gnuradio() -> GnuRadio | None:
    for python in dict.fromkeys(_candidates()):
        with suppress(OSError, subprocess.SubprocessError):
            check = [python, "-c", "from gnuradio import gr, zeromq; print(gr.version())"]
            version = subprocess.run(check, capture_output=True, text=True, timeout=60, check=True).stdout
            return GnuRadio(python, version.strip())
    return None


def require_gnuradio() -> GnuRadio:
    if not (found := find_gnuradio()):
        raise InputError(
            f"no Python with GNU Radio was found; install GNU Radio 3.10, or name its Python in {OVERRIDE}"
        )
    return found


def _candidates() -> Iterator[str]:
    if OVERRIDE in os.environ:
        yield os.environ[OVERRIDE]
        return
    if compiler := shutil.which("grcc"):  # its first line names the Python that GNU Radio was built for
        with suppress(OSError, IndexError):
            yield Path(compiler).read_text(errors="replace").partition("\n")[0].removeprefix("#!").split()[-1]
    yield "/usr/bin/python3"
    yield from (str(Path(folder, "python3")) for folder in os.get_exec_path())
