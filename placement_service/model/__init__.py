"""What a request and an answer are: services, substrates, placements, their files and the verifier."""
