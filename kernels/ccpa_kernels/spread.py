"""Construction of spread (S-random) permutations."""

from .jit import Array, kernel, subroutine


@subroutine
def _fits(order: Array, value: int, position: int, filled: int, spread: int) -> bool:
    for other in range(max(0, position - spread + 1), min(filled, position + spread)):
        if other != position and abs(order[other] - value) < spread:
            return False
    return True


@subroutine
def _settle(order: Array, position: int, spread: int) -> bool:
    """Bring a fitting value to `position`: an unused one, else an early one that another can replace."""
    for unused in range(position, len(order)):
        if _fits(order, order[unused], position, position, spread):
            order[position], order[unused] = order[unused], order[position]
            return True
    for early in range(position - spread + 1):
        if _fits(order, order[early], position, position, spread):
            for unused in range(position, len(order)):
                if _fits(order, order[unused], early, position, spread):
                    order[early], order[unused] = order[unused], order[early]
                    order[position], order[unused] = order[unused], order[position]
                    return True
    return False


@kernel
def spread_out(order: Array, spread: int) -> bool:
    """Reorder an int64 permutation so that entries closer than `spread` differ by `spread` or more.

    Returns False at a dead end; another starting permutation may then succeed.
    """
    position = 0
    while position < len(order) and _settle(order, position, spread):
        position += 1
    return position == len(order)
