"""`Outcome` is the earlier name of `SearchState`."""

import placement_service.solvers.compat  # noqa: F401
from placement_service.solvers.search_state import SearchState

Outcome = SearchState
