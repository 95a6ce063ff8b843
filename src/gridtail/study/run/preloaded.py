"""What the jobs' parent does once for all of them."""

import gc
from importlib import import_module

gc.disable()  # all that is loaded here lives to the end, and sweeping it would add a third to a short job
for module in ("study.run.launch", "study.check", "dispatch.milp.operator", "impact.risk", "impact.yearly"):
    import_module(f"gridtail.{module}")
import_module("gridtail.compiled").load_compiler()
gc.freeze()
gc.set_threshold(50_000)  # jobs make few cycles
gc.enable()
