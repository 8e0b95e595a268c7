"""What dropping a penalty changes. Our refits never had it, so the user's own slopes are shown."""

from dataclasses import replace

import numpy as np

from gofreport.model.canonical import CanonicalModel
from gofreport.repair.records import Estimate, Plan
from gofreport.runtime.words import agree, counted, number

_BY_PVALUES = ("appears", "vanishes", "changes sign")  # which penalised slopes do not have


def against_penalised(plan: Plan, model: CanonicalModel) -> Plan:
    if model.user_coef is None:
        return plan
    own = dict(zip(model.names, (model.user_coef * model.column_units).tolist(), strict=True))
    effects = tuple(
        replace(e, before=Estimate(e.before.name, own[e.before.name], 0.0, None))
        if e.before and e.before.name in own
        else e
        for e in plan.effects
    )
    effects = tuple(replace(e, shift="") if e.shift in _BY_PVALUES else e for e in effects)
    count = int(np.sum(model.user_coef == 0))
    lines = [f"{counted(count, 'slope')} {agree(count, 'is', 'are')} no longer held at zero."]
    lines = lines if count else []
    compared = [
        (e.after.pvalue, e.before, e.after)
        for e in effects
        if e.before and e.after and e.after.pvalue is not None and not e.shift
    ]
    if compared:
        _, old, new = min(compared, key=lambda each: each[0])
        lines.append(
            f"The coefficient of {old.name} goes from {number(old.value)} to {number(new.value)}."
        )
    return replace(plan, effects=effects, consequences=tuple(lines))
