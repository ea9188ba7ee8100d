"""The methods that solve a request. They do no input or output, and know nothing of storage or the wire."""

from pathlib import Path

__path__.append(str(Path(__file__).with_name("compat")))  # so `solvers.draft` and `solvers.outcome` import
