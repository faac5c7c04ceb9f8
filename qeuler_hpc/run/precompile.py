"""Filling the kernels' cache, by taking one step of a run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..design.design import design_run
from ..engine.partition import split_nodes
from ..engine.stepper import Stepper
from ..model.classes import CustomerClass
from ..model.network import Network, model_of
from ..model.time.arrivals import Arrivals
from ..model.time.distribution import Distribution
from ..record.option_checks import check_handling, check_options
from .share import part_replications

_LARGE_LOOP = 2_000  # stations: so many that a kernel finds their flows


class _Nobody:
    """Stands in for the other partitions."""

    def send(self, partition: int, array: np.ndarray) -> None:
        """It goes nowhere."""

    def receive(self, partition: int, array: np.ndarray) -> None:
        array[...] = 0


def take_one_step(network: Network, **keywords: Any) -> None:
    """With `simulate`'s keywords. It holds one replication of one partition, and writes nothing."""
    model = model_of(network)
    options, handling = check_options(model, **keywords), check_handling(**keywords)
    if handling.part:
        part_replications(handling.part, options.replications)
    design = design_run(model, options)
    split = split_nodes(design, handling.partitions)
    run = design.options.abilities.runs[0]
    stepper = Stepper(design, run, 1, threads=1, split=split, exchange=_Nobody(), most_steps=1)
    stepper.start(range(1))
    stepper.advance(1)


def every_kind() -> Iterator[tuple[str, Network, dict[str, Any]]]:
    """A run for each way in which the kernels are compiled, with its name and its keywords."""
    counted = Arrivals([9000, 9000], interval=1, mode="replay")
    lognormal = Distribution("lognormal", mean=1, sd=1)
    classes = {"a": CustomerClass(arrival_rate=9000), "b": CustomerClass(arrival_rate=500)}
    kinds: dict[str, tuple[str, dict[str, Any]]] = {
        "plain networks": ("adaptive", {"arrival_rate": counted}),
        "loops": ("adaptive", {"arrival_rate": [4000, 0], "routing": [[0, 1], [0.5, 0]]}),
        "the exact scheme": ("exact", {"arrival_rate": 1}),
        "the paper's schemes": ("backward", {"arrival_rate": 9000}),
        "distributions": ("adaptive", {"arrival_rate": 9000, "service_time": lognormal}),
        "distributions by customer": ("exact", {"arrival_rate": 1, "service_time": lognormal}),
        "classes": ("adaptive", {"classes": classes}),
        "classes by customer": ("exact", {"classes": classes}),
        "classes with distributions": ("adaptive", {"classes": classes, "service_time": lognormal}),
    }
    for name, (scheme, arguments) in kinds.items():
        network = Network(
            servers=10_000, service_time=arguments.pop("service_time", 1), **arguments
        )
        yield name, network, {"scheme": scheme, "horizon": 2 if name == "plain networks" else 50}
    size = _LARGE_LOOP
    ring = sparse.diags_array([0.5, 0.5], offsets=[1, 1 - size], shape=(size, size))
    network = Network(
        arrival_rate=np.full(size, 4000), service_time=1, servers=10_000, routing=ring
    )
    yield "large loops and partitions", network, {"horizon": 50, "partitions": 2}
