"""The simulator, which places streams of generated requests on a substrate and records the outcomes."""
