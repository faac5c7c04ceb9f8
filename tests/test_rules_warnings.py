"""Warnings and refusals for classes, blocking and unserved routes. Parameters are illustrative."""

import warnings

import pytest
from rule_models import INF, LINE, exact

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Schedule

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def two_classes(first, second, **station):
    classes = {"first": CustomerClass(priority=0, **first)}
    classes["second"] = CustomerClass(**{"priority": 1} | second)
    return {"servers": 1, "service_rate": 1, "classes": classes} | station


def offered(rate, **more):
    return {"arrival_rate": rate, **more}


def tandem(rate, service_rate, **more):
    model = {"arrival_rate": [rate, 0], "service_rate": service_rate, "servers": 1}
    return model | {"routing": LINE} | more


WARD = {"queue_capacity": [INF, 0], "blocking": [False, True]}
OVERFLOW = {"routing": None, "queue_capacity": [0, INF], "unserved_routing": LINE}
REDIALS = OVERFLOW | {"routing": [[0, 0], [1, 0]], "servers": [1, INF]}
GROWING = {
    "two classes together": two_classes(offered(0.6), offered(0.6)),
    "behind the impatient": two_classes(offered(0.7, patience=50), offered(0.6)),
    "before the impatient": two_classes(offered(1.2), offered(0.5, patience=1)),
    "too few balk": offered(2, service_rate=1, servers=1, balk_probability=0.3),
    "a slow ward": tandem(1, [5, 0.8], **WARD),
    "time lost to blocking": tandem(0.85, [1, 1], **WARD),  # the line can carry 2/3
    "much overflow": tandem(3, [1, 1], **OVERFLOW),
    "overflow from a team that is not overloaded": tandem(0.9, [1, 0.3], **OVERFLOW),
    "endless redials": tandem(1.3, [1, 1], **REDIALS),
}
SETTLING = {
    "two light classes": two_classes(offered(0.4), offered(0.4)),
    "the last class gives up": two_classes(offered(0.6), offered(2, patience=1)),
    "the last class is limited": two_classes(offered(0.6), offered(2, queue_capacity=3)),
    "equals, of whom some give up": two_classes(offered(0.6), offered(2, patience=1, priority=0)),
    "behind the very impatient": two_classes(offered(1, patience=0.05), offered(0.3)),
    "behind a limited class": two_classes(offered(2, queue_capacity=0), offered(0.5)),
    "enough balk": offered(2, service_rate=1, servers=1, balk_probability=0.7),
    "a quick ward": tandem(0.5, [1, 1], **WARD),
    "a slow ward behind a door": tandem(1, [5, 0.8], **WARD | {"queue_capacity": [5, 0]}),
    "a slow ward behind the impatient": tandem(1, [5, 0.8], **WARD, patience=[2, INF]),
    "little overflow": tandem(1.2, [1, 1], **OVERFLOW),
    "redials that get through": tandem(0.7, [1, 1], **REDIALS),
}


@pytest.mark.parametrize("name", GROWING | SETTLING)
def test_overload_is_warned_of_where_a_queue_grows(name):
    """The growing queues gain over 0.1 customers in a unit of time, and the others hold a few."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = exact(2000, **(GROWING | SETTLING)[name])
    assert (result.counts[0, -1].sum() > 100) == (name in GROWING)
    assert any("overloaded" in str(each.message) for each in caught) == (name in GROWING)


@pytest.mark.parametrize("scheme", ["backward", "forward", "average"])
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("classes", two_classes(offered(0.4), offered(0.4))),
        ("balk_probability", tandem(0.5, 1, balk_probability=0.1)),
        ("queue_capacity", tandem(0.5, 1, queue_capacity=3)),
        (
            "queue_capacity",
            offered(1, service_rate=1, servers=Schedule([0, 1], [2, 3]), queue_capacity=3),
        ),
        ("blocking|capacity", tandem(0.5, 1, capacity=[INF, 2], blocking=[False, True])),
        (
            "unserved_routing|abandon_rate|patience",
            tandem(0.5, 1, patience=2, unserved_routing=LINE),
        ),
    ],
)
def test_the_papers_schemes_refuse_the_rules_by_name(scheme, name, model):
    with pytest.raises(qe.InputError, match=name):
        qe.simulate(qe.Network(**model), 10, scheme=scheme, step=0.1)
