"""The library's own exceptions. Any other bad input raises a plain ValueError."""


class InfeasibleError(ValueError):
    """No powers meet the targets. `proven` tells a proof from a search that found none."""

    def __init__(self, reason: str, proven: bool = True) -> None:
        super().__init__(reason)
        self.proven = proven


class SolverError(RuntimeError):
    """A conic solver is missing, unlicensed or failed."""
