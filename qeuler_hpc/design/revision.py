"""Which numbers a seed gives.

Raise `DRAWS` with any change that moves a seeded path: to a sampler, a method, the choice of the
step or the order of the draws. `tests/test_pinned_paths.py` notices one. Every result notes its
revision, so a later release knows whether it can replay that run. Release 1.0.0 had revision 1.
"""

DRAWS = 2
