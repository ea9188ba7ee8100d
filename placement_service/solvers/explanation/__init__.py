"""Why a request is infeasible, and the smallest change that would admit it."""
