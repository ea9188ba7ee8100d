"""Generated substrates and requests, and what happens to a network as it fills."""
