"""What the AC power flow would change in a study that uses the linear one, from its first scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.impact.solving import solve_drawn
from gridtail.study.inputs import Inputs
from gridtail.study.operators import change_in, estimate_of

OUTPUTS = ("total_shed_kwh", "feeder_shed_kwh", "microgrid_shed_kwh", "lost_load_value", "cost")
# With these shares of its scenarios, the check adds under a tenth to a study's time.
SHARE_BY_RULES, SHARE_BY_MILP, FEWEST = 0.1, 0.015, 8


def ac_check_table(solutions: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """Means per outage or, with events, yearly totals. A scenario has failed if either model did."""
    study, share = inputs.study, SHARE_BY_RULES if inputs.study.is_by_rules else SHARE_BY_MILP
    scenarios = inputs.sampler.draw(0, min(max(round(share * len(solutions)), FEWEST), len(solutions)))
    system, failures = replace(inputs.system, power_flow="ac"), inputs.sampler.failures(scenarios)
    solved = scenarios.join(solve_drawn(system, scenarios, failures, **study.settings))
    solved["objective"] = solved["objective"].where(solutions["objective"].notna())
    ac = Solved.of(inputs.with_weights(solved))
    linear, rows = Solved.of(solutions).rows.loc[ac.rows.index], []
    for output in (each for each in OUTPUTS if each not in inputs.idle_outputs):
        before, after = (each[output].to_numpy(dtype=float) for each in (linear, ac.rows))
        base, change = estimate_of(ac, output, before).estimate, change_in(ac, output, before, after)
        share = change.estimate / base if base else np.nan
        # Linearised, a ratio's error is that of what its own share of each scenario leaves over.
        _, *margins = change_in(ac, output, (1 + share) * before, after) if base else (np.nan,) * 3
        low, high = sorted(share + margin / (base or np.nan) for margin in margins)
        rows.append(
            {"output": output, "linear": base, "ac": base + change.estimate}
            | change.columns("change")
            | {"share": share, "share_low": low, "share_high": high, "scenarios": len(scenarios)}
        )
    return ac.table(rows)
