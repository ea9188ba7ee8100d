"""What every long-running process needs, the server and the hooks alike: settings, a log and probes."""
