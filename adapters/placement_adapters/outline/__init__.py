"""The dialect-neutral form of a service that all readers share. This package is internal.

A reader fills an `Outline` from `Value`s. `conversion.convert` applies any overlays to it, and writes it in
the service format.
"""
