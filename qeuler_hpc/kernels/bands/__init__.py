"""Any service time, in bulk.

A station's customers in service are kept as counts, in *bands* by their age. A band's starts are
taken to be uniform over a span, so a binomial share of it finishes in each round. A round adds one
band, and neighbours merge as they age, so their number grows with the logarithm of the oldest age.
"""
