"""Running joblib's tasks on a Dask cluster."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from joblib import parallel_config

from crmac.base.errors import CrmacError, InputError
from crmac.control.own_policy import imported_code
from crmac.storage.policy_file import load_plan

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Dask gives a dead worker's tasks to the others."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise CrmacError("a cluster needs Dask; install crmac with its extra, as in pip install '.[cluster]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler}; give it as tcp://HOST:PORT") from None
    try:
        with client, parallel_config(backend="dask", wait_for_workers_timeout=_WORKER_SECONDS):
            yield
    except (KilledWorker, TimeoutError) as error:
        raise CrmacError(f"the cluster at {scheduler} could not finish: {error}") from None


class Parcel:
    """A policy for workers that have neither the user's files nor the user's module."""

    def __init__(self, policy: Any) -> None:
        import cloudpickle

        if isinstance(policy, str | os.PathLike):
            policy = load_plan(Path(policy)) if os.path.isfile(policy) else imported_code(policy) or policy
        modules = _users_modules(policy)
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            self._pickled = cloudpickle.dumps(policy)
        finally:
            for module in modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)

    def open(self) -> Any:
        import cloudpickle

        return cloudpickle.loads(self._pickled)


def _users_modules(policy: Any) -> list[Any]:
    """The policy's own module and those in its folder, unless it is installed."""
    home = getattr(sys.modules.get(getattr(policy, "__module__", "")), "__file__", None)
    installed = [*map(sysconfig.get_path, ("purelib", "platlib", "stdlib")), str(Path(__file__).parents[1])]
    if not home or any(Path(home).is_relative_to(folder) for folder in installed):
        return []
    files = ((module, getattr(module, "__file__", None)) for module in list(sys.modules.values()))
    return [module for module, file in files if file and Path(file).parent == Path(home).parent]
