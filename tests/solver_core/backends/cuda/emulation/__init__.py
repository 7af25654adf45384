"""A stand-in for CuPy that runs real .cu source on the CPU, and refuses what a GPU would get wrong.

It says nothing of a GPU's speed or memory ordering.
"""
