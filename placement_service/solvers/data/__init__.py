"""A substrate and a request as arrays, with the unit costs and the path searches that every method shares."""
