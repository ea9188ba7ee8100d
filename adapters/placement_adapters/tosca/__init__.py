"""Reads TOSCA network services: ETSI SOL001, Tacker's and OASIS's NFV profiles, and ONAP SDC's models."""

from placement_adapters.tosca._reader import ToscaReader as _ToscaReader

reader = _ToscaReader()

__all__ = ["reader"]
