"""A sparse LDL' of quasi-definite matrices.

It is our own because a service must know a factor's size before allocating it, and must be able to stop in
the middle of a factorization. The libraries that install from a wheel order and factorize in one call.
"""
