"""Write a model and its tables to a folder, and load them."""

import numpy as np

from qeuler_hpc.reading.model_file import load_model


def load(folder, model, **tables):
    """The Model and the run options. `calls="..."` is written as calls.csv."""
    files = {"model.toml": model} | {f"{name}.csv": text for name, text in tables.items()}
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    network, run = load_model(folder / "model.toml")
    return network._model, run


def counts(model, edges, station=0):
    """A station's mean arrivals between consecutive edges."""
    profile = model.profiles[model.profile[station]]
    rate = profile.rate
    return (model.arrival_scale[station] * rate.integrals(np.array(edges, float))).tolist()
