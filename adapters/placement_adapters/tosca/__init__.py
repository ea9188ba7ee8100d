"""Reads TOSCA network services: ETSI SOL001, and Tacker's legacy profile."""

from placement_adapters.tosca._reader import ToscaReader as _ToscaReader

reader = _ToscaReader()

__all__ = ["reader"]
