"""The largest input that is accepted. Each is well above real use; docs/limits.md lists them."""

MAX_BUSES = 10_000
MAX_MICROGRIDS = 200
MAX_DEVICES_PER_MICROGRID = 50
MAX_HORIZON_DAYS = 90
MAX_SPAN_KM = 2  # between two poles
MAX_SCENARIOS = 10_000_000
MAX_BATCHES = 20_000
MAX_DESIGNS = 50
MAX_TABLE_BYTES = 500_000_000
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 200_000  # counted with every alias expanded
MAX_NAME_BYTES = 120  # a study's name
MAX_LISTED = 100  # alphas, training sizes, levels or outputs in a study file
MAX_REPLICATES = 10_000
MAX_TAIL_POOL = 2_000_000
MAX_TAIL_BUDGET = 5_000  # evaluations under one Gaussian process, whose cost grows with their cube
MAX_SIZES = 6  # that one sizing varies
MAX_SIZE_COMBINATIONS = 100  # of its choices and counts
MAX_SIZING_LEVEL = 0.999
MAX_RECORD_YEARS = 100
MAX_SURROGATE_INPUTS = 500
MAX_SURROGATE_DEGREE = 30
MAX_SURROGATE_ROWS = 500_000
MAX_DESIGN_VALUES = 40_000_000  # rows × terms of one least-squares fit
MAX_OPENDSS_LINES = 1_000_000  # counted with every Redirect followed
