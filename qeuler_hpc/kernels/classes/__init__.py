"""Stations with *rules*, customer by customer: classes, priorities, blocking and unserved routes.

This builds on `kernels/customers`. Each buffer has a desk with a line of its own. A station's desks
follow one another, the highest priority first, and the first is its *lead*, which holds what they
share. After them come its *spills*: desks that nobody visits, and that hold the unserved routes.
"""
