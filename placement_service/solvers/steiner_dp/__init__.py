"""A Steiner tree dynamic programme, which gives a lower bound and a solution that usually meets it.

Let each instance and each link check capacity alone. What remains is a directed Steiner tree with bounded
fan-out over pairs of a node and a host, which is exponential only in the number of terminals.
"""
