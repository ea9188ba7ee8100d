"""Reads the service and resource packages that ONAP's SDC exports."""

from placement_adapters.tosca.sdc._service import input_names, read

__all__ = ["input_names", "read"]
