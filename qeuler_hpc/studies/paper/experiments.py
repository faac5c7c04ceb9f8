"""The experiments by name, in the order of their numbers. A docstring is a title."""

from . import distributions, races, steps

EXPERIMENTS = {
    "step": steps.step_table,
    "events": races.against_events,
    "slopes": steps.slopes,
    "servers": steps.growing_servers,
    "customers": distributions.customers,
    "sojourn": distributions.sojourn,
    "real": races.real_networks,
    "queue": steps.queue_error,
}
