"""`Draft` is the earlier name of `Solution`."""

import placement_service.solvers.compat  # noqa: F401
from placement_service.solvers.solution import Solution

Draft = Solution
