"""Pressure management for water networks: where valves go, how they are set, and what it saves."""

from importlib import import_module
from typing import Any

# Each public name and its module. They load on first use, which keeps `pdd --help` quick.
_PUBLIC = {
    "ComputationError": "model.errors",
    "InputError": "model.errors",
    "PddError": "model.errors",
    "Study": "report.study",
    "Consumption": "model.consumption",
    "Leakage": "model.leakage",
    "Network": "model.network",
    "Result": "model.result",
    "load": "files.inp.load",
    "simulate": "engines.simulate",
    "balance": "api.balance",
    "calibrate": "api.calibrate",
    "check": "api.check",
    "compare": "api.compare",
    "examples": "api.start",
    "init": "api.start",
    "simulate_batch": "api.batch",
    "place": "api.place",
    "figures": "api.figures",
    "run": "api.run",
    "estimate": "api.estimate",
    "inflow": "api.inflow",
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pdd-engine")
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
