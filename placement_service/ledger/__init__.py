"""The record of what is reserved, in SQLite or PostgreSQL. Programs reach it only through the server.

The placements are the only record of use. Each process sums them once, and then follows a journal.
"""
