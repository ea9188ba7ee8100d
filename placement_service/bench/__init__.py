"""The benchmark suites. Speed is given as a ratio between two things that were timed in the same run."""
