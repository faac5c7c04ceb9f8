"""Fast simulation of very large Markovian queueing networks.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .engine.departures import sample_departures
    from .engine.simulate import resume, simulate
    from .errors import InputError, Interrupted, QeulerWarning, RunError
    from .io.model_file import load_network
    from .io.result_file import load_result
    from .model.arrivals import Arrivals
    from .model.network import Network
    from .model.schedule import Schedule
    from .results.result import Result
    from .studies.comparison import Sweep
    from .studies.sweep import sweep
    from .theory.steady_state import steady_state

__version__ = "1.0.0"

__all__ = [
    "Arrivals",
    "InputError",
    "Interrupted",
    "Network",
    "QeulerWarning",
    "Result",
    "RunError",
    "Schedule",
    "Sweep",
    "load_network",
    "load_result",
    "resume",
    "sample_departures",
    "simulate",
    "steady_state",
    "sweep",
]

# Numba, pandas and h5py take a second to import, so each name is loaded at its first use.
_HOMES = {
    "engine.departures": ["sample_departures"],
    "engine.simulate": ["resume", "simulate"],
    "errors": ["InputError", "Interrupted", "QeulerWarning", "RunError"],
    "io.model_file": ["load_network"],
    "io.result_file": ["load_result"],
    "model.arrivals": ["Arrivals"],
    "model.network": ["Network"],
    "model.schedule": ["Schedule"],
    "results.result": ["Result"],
    "studies.comparison": ["Sweep"],
    "studies.sweep": ["sweep"],
    "theory.steady_state": ["steady_state"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
