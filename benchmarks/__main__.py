"""python -m benchmarks [NAME ...]: each prints the tables of its page in the docs."""

import sys
from importlib import import_module

NAMES = (
    *("speed", "kernels", "scale", "optima", "placement", "bare_files", "random_schemes"),
    *(
        "calibration_coverage",
        "calibration_faults",
        "method_errors",
        "seasonal_inflow",
        "whole_jobs",
    ),
    *("wntr_agreement", "wntr_studies", "fire_flow", "fire_optima", "pumped", "page"),
    "against_release",
)

for name in sys.argv[1:] or NAMES:
    print(f"\n# {name}\n", flush=True)
    import_module(f"benchmarks.{name}").main()
