"""ETSI OSM: its descriptors, in SOL006 and from before Release 9, and the price lists of its PLA module."""

from placement_adapters.osm._reader import OsmReader, PilReader

__all__ = ["reader", "substrate_reader"]

reader = OsmReader()
substrate_reader = PilReader()
