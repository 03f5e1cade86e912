"""Cut a span's months by ESRD stage. With dialysis from last year, and a transplant in March:

    January-February  dialysis
    March, April, May transplant-1, -2 and -3
    June-November     graft-4-9
    December          graft-10

Dialysis that begins after the transplant means that the graft failed.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.membership.months import ALL_MONTHS, complement, month_number, months_from, without
from raf_spark.runtime.expressions import holds
from raf_spark.tables.codes import ESRD_STATUSES


def has_undated_esrd() -> Column:
    has_no_dates = F.col("dialysis_start_date").isNull() & F.col("transplant_date").isNull()
    return has_no_dates & holds(F.col("medicare_status_code").isin(*ESRD_STATUSES) | F.col("esrd_flag"))


def esrd_stages(year: int) -> Column:
    """A list of `esrd_stage` and `stage_months`, which together share out `span_months`."""
    transplant = month_number(F.col("transplant_date"), year)
    # The transplant's own month is month 1.
    from_month = {month: months_from(transplant + month - 1) for month in (1, 2, 3, 4, 10)}
    dialysis_start = month_number(F.col("dialysis_start_date"), year)
    from_dialysis = F.when(has_undated_esrd(), ALL_MONTHS).otherwise(months_from(dialysis_start))

    has_failed = F.col("dialysis_start_date") > F.col("transplant_date")
    transplant_months = without(from_month[1], from_month[4])
    dialysis = without(from_dialysis, F.when(has_failed, transplant_months).otherwise(from_month[1]))
    months_by_stage = {
        "none": complement(from_dialysis.bitwiseOR(from_month[1])),
        "transplant-1": without(from_month[1], from_month[2]),
        "transplant-2": without(from_month[2], from_month[3]),
        "transplant-3": without(from_month[3], from_month[4]),
        "dialysis": dialysis,
        "graft-4-9": without(without(from_month[4], from_month[10]), dialysis),
        "graft-10": without(from_month[10], dialysis),
    }
    span_months = F.col("span_months")
    stages = [_stage(F.lit(name), span_months.bitwiseAND(months)) for name, months in months_by_stage.items()]

    # Most spans have no ESRD date, and need only one row. An MMR states its month's stage.
    stated_stage = F.coalesce(F.when(span_months != 0, F.col("cms_status.esrd_stage")), F.lit("none"))
    has_no_dates = transplant.isNull() & (from_dialysis == 0)
    return F.when(has_no_dates, F.array(_stage(stated_stage, span_months))).otherwise(F.array(*stages))


def _stage(name: Column, months: Column) -> Column:
    return F.struct(name.alias("esrd_stage"), months.alias("stage_months"))
