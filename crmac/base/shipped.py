"""The scenarios, policies and flowgraphs that come with crmac, and where it keeps what it can make again."""

from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped(folder: str) -> Path:
    """`config`, `policies` or `flowgraphs`: inside the package in a wheel, beside it in a checkout."""
    installed = _PACKAGE / "data" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}


def cache_folder(name: str) -> Path:
    return platformdirs.user_cache_path("crmac") / name
