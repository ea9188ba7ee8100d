"""What the server tells its operator: metrics and health."""
