"""Fast simulation of very large queueing networks.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .engine.departures import sample_departures
    from .errors import InputError, Interrupted, QeulerWarning, RunError
    from .model.classes import CustomerClass
    from .model.network import Network
    from .model.time.arrivals import Arrivals
    from .model.time.distribution import Distribution
    from .model.time.schedule import Schedule
    from .reading.model_file import load_network
    from .results.estimates.exact import steady_state
    from .results.result import Result, load_result
    from .run.simulate import resume, simulate
    from .run.visits import visits
    from .studies.comparison import Sweep
    from .studies.staffing.answer import Staffing
    from .studies.staffing.staff import staff
    from .studies.sweep import sweep

__version__ = "1.1.0"

__all__ = [
    "Arrivals",
    "CustomerClass",
    "Distribution",
    "InputError",
    "Interrupted",
    "Network",
    "QeulerWarning",
    "Result",
    "RunError",
    "Schedule",
    "Staffing",
    "Sweep",
    "load_network",
    "load_result",
    "resume",
    "sample_departures",
    "simulate",
    "staff",
    "steady_state",
    "sweep",
    "visits",
]

# Numba, pandas and h5py take a second to import, so each name is loaded at its first use.
_HOMES = {
    "engine.departures": ["sample_departures"],
    "errors": ["InputError", "Interrupted", "QeulerWarning", "RunError"],
    "model.classes": ["CustomerClass"],
    "model.network": ["Network"],
    "model.time.arrivals": ["Arrivals"],
    "model.time.distribution": ["Distribution"],
    "model.time.schedule": ["Schedule"],
    "reading.model_file": ["load_network"],
    "results.estimates.exact": ["steady_state"],
    "results.result": ["Result", "load_result"],
    "run.simulate": ["resume", "simulate"],
    "run.visits": ["visits"],
    "studies.comparison": ["Sweep"],
    "studies.staffing.answer": ["Staffing"],
    "studies.staffing.staff": ["staff"],
    "studies.sweep": ["sweep"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
