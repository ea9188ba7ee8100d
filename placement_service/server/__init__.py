"""The gRPC server. Internal: run it with `vnfplace serve`."""
