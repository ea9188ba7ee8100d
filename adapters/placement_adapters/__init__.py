"""Readers of other people's formats: service descriptors and network topologies."""
