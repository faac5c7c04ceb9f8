"""Time Ciw (Palmer, Knight, Harper and Hawa, 2019) on one of our stationary networks."""

import time
from importlib.util import find_spec

from ...model.model import Model


def has_ciw() -> bool:
    return find_spec("ciw") is not None


def time_ciw(model: Model, horizon: float, events: float, limit: float) -> tuple[float, bool]:
    """The seconds for one replication, and whether they are extrapolated to that many `events`.

    Building the simulation is not timed. A run that is cut short has seen only the nearly empty
    start, so its extrapolation is rough.
    """
    import ciw

    network = ciw.create_network(
        arrival_distributions=[
            ciw.dists.Exponential(rate) if rate else None for rate in model.arrival_scale.tolist()
        ],
        service_distributions=[ciw.dists.Exponential(rate) for rate in model.service_rate.tolist()],
        number_of_servers=model.servers.astype(int).tolist(),
        routing=(model.routing.toarray() * (1 - 1e-12)).tolist(),  # no row may round above 1
    )
    ciw.seed(0)
    simulation = ciw.Simulation(network)
    # The loop of Simulation.simulate_until_max_time, with an eye on the clock.
    node, done, start = simulation.find_next_active_node(), 0, time.perf_counter()
    while node.next_event_date < horizon:
        simulation.current_time = node.next_event_date
        node = simulation.event_and_return_nextnode(node)
        done += 1
        if (seconds := time.perf_counter() - start) > limit:
            return seconds * events / done, True
    return time.perf_counter() - start, False
