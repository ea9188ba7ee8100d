"""A request that cannot be met raises InputError, and is refused. This is the other way to fail."""


class Unavailable(Exception):
    """Something that is needed gave no answer, or has no room now. It is worth trying again."""
