"""How much of the database one server takes, and how long it waits for it."""

CONNECTIONS = 8
WAIT_S = 5  # for a connection or a lock
