"""The settings, log, probes and signal handling that the server and the hooks share."""
