"""The base that the orchestrators' hooks share: a life cycle, readiness, and waiting out outages."""
