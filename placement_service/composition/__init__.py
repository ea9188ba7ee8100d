"""The augmented graph: every valid way to compose a service, in one acyclic graph."""
