"""Drops the added variables that nothing uses, such as the atoms inside a whole curve."""

from dataclasses import replace

import numpy as np

from bilinsoc.model.arrays import Mask
from bilinsoc.translation.draft import Draft
from bilinsoc.translation.polynomial import Polynomial


def prune(draft: Draft, objective: Polynomial) -> Mask:
    """Empty the equations of unused aliases, and return the columns that are still needed."""
    used = np.arange(draft.width + 1) <= draft.user_width

    def use(array: Polynomial) -> None:
        used[np.concatenate(array.factors)] = True

    use(objective)
    for batch in draft.cones:
        use(batch.body)
    for function in draft.functions.values():
        used[[function.argument + 1, function.result + 1]] = True
    for condition in draft.conditions:
        if condition.aliases is None:
            use(condition.body)
    # An alias holds only earlier columns, so one pass backwards finds all that are needed.
    for number, condition in reversed(list(enumerate(draft.conditions))):
        if condition.aliases is not None:
            body = condition.body.only(used[condition.aliases + 1])
            draft.conditions[number] = replace(condition, body=body)
            use(body)
    return used[1:]
