"""A visit's wait and lateness, credited when it begins.

Service is first come, first served, and the customer who came last is the first to be interrupted.
So what becomes of a visit depends only on the customers that it finds and on the roster, and its
expectation can be tallied at once. Credits use random numbers of their own, and move no customer.
"""
