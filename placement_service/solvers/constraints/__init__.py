"""The constraints of a service beyond capacity, each family in one module with its form for every method.

The methods loop over `Problem.constraints`, and name no family. `base` has the interface, and
docs/architecture.md shows how to add a family. The verifier has its own check of each, on purpose.
"""

from placement_service.solvers.constraints.affinity import Affinity
from placement_service.solvers.constraints.base import Constraint
from placement_service.solvers.constraints.cardinality import Cardinality
from placement_service.solvers.constraints.delay import DelayBounds
from placement_service.solvers.constraints.transit import Transit

FAMILIES: list[type[Constraint]] = [Transit, Affinity, Cardinality, DelayBounds]
