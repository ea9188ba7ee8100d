"""The exception with which the verifier rejects a placement."""


class InvalidPlacement(Exception):
    """A placement breaks the rule that is named by `rule`."""

    def __init__(self, rule: str, detail: str) -> None:
        self.rule = rule
        super().__init__(f"{rule}: {detail}")
