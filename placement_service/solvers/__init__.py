"""The algorithms. They share one signature and one outcome, and do no I/O."""
