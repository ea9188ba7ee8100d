"""What is reserved, in SQLite or PostgreSQL. Internal: programs reach it through the server.

The placements are the only record of use. Each process sums them once, and then follows a journal.
"""
