"""The middle that all dialects share. Internal.

A reader fills an `Outline` from `Value`s. `conversion.convert` lays any overlay over it, and says it in the
service format.
"""
