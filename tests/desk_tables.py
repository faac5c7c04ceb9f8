"""A desk that takes one of its keys from a table, and what it then holds."""

import numpy as np
from model_files import counts, load_noting

DESK = 'time_unit = "minute"\n[stations.desk]\n'
OTHERS = {
    "arrivals": "servers = 1\nservice_time = 1",
    "arrival_rate": "servers = 1\nservice_time = 1",
    "servers": "service_time = 1",
    "service_time": "servers = 1",
}


def read(folder, key, table, keys=""):
    keys = ", ".join(filter(None, ['file = "f.csv"', keys]))
    table = table.replace(" / ", "\n") if isinstance(table, str) else table
    return load_noting(folder, f"{DESK}{OTHERS[key]}\n{key} = {{ {keys} }}", f=table)


def figures(model, key, hours):
    minutes = 60 * np.array(hours, float)
    if key == "service_time":
        return model.laws[key].laws[0].curve.at(minutes).tolist()
    return model.rosters[0].at(minutes).tolist() if key == "servers" else counts(model, minutes)


DAY, WEEK = 'period = "1 day"', 'period = "1 week"'
