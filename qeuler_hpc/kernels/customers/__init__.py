"""Exact simulation that keeps every customer, for times that are not exponential.

A *hall* is the stations of one replication that share a clock, and a *desk* is one of them. Each
*person* carries a random stream, and draws its work and its patience from that as a visit begins.
So a change at one station leaves the other customers' draws as they were.
"""
