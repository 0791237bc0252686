"""The stated limits on size, all well above real use."""

from pdd_engine.model.errors import InputError

LARGEST_INP_MB = 200
MOST_ELEMENTS = 1_000_000  # nodes, and likewise links
MOST_STEPS = 2_000_000
MOST_TABLE_VALUES = 500_000_000  # 4 GB
MOST_FACTOR_UPDATES = 100_000_000


def check_steps(steps: int) -> None:
    if steps > MOST_STEPS:
        raise InputError(
            f"the run needs at least {steps:,} time steps, over the limit of {MOST_STEPS:,}. "
            "Shorten the duration or lengthen the time steps."
        )


def check_table_size(values: int) -> None:
    if values > MOST_TABLE_VALUES:
        raise InputError(
            f"the result tables would hold {values:,} values, over the limit of "
            f"{MOST_TABLE_VALUES:,}. Shorten the duration, lengthen the report step, or ask "
            "`pdd simulate` for --totals-only."
        )
