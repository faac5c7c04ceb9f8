"""Stations with rules, in bulk. docs/classes-in-bulk.md gives the method.

Each buffer is a lane. A station's lanes follow one another, the highest priority first, and then
come its spills. A *level* is those of them with one priority. A crew's *lobby* has what its lanes
need beyond the crew's own fields.

A round first settles who finishes, from a guess at who will start. Its close then follows the
station through the round's arrivals and departures, and what the guess got wrong is *owed* to the
next round.
"""
