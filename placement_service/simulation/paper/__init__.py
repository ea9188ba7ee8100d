"""The evaluation of Spinnewyn et al., sections V and VI. The simulator knows nothing of this package."""
