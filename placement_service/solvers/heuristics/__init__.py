"""The paper's two heuristics. Both grow a mapping from the terminals, with the same candidates."""
