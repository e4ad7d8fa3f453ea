"""The second stage: from a PDE to equations in time. An ODE passes it by.

A ``mesh`` divides a coordinate, and ``elements`` puts Lobatto's nodes on it. A ``grid`` is their
tensor product, and ``fractional`` has the matrix of a fractional derivative on them. Both methods
in time solve the equations of those nodes, and leave ``profiles``, which are ``legendre`` series.
"""
