"""Substrates from published network maps: GraphML and GML files, and the topohub collection."""

from placement_adapters.topology._loading import load_topology
from placement_adapters.topology._topohub import list_topologies

__all__ = ["list_topologies", "load_topology"]
