"""Many services at once, by column generation.

A column is one placement of one service. A linear programme (`master`) chooses among the columns so far, and
its dual values are prices at which the ordinary solvers find better ones (`pricing`). `search` turns that
into whole choices. Admitting a batch, healing and defragmenting differ only in what a column is worth.
"""
