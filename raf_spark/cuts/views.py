"""The SQL of the views that BI tools read. Each has one run of each year, and only that run's own forecast."""

from collections.abc import Callable, Sequence

from raf_spark import tables
from raf_spark.runtime.locations import quote
from raf_spark.settings import MODEL_RUNS
from raf_spark.tables.cuts import REVENUE_COLUMNS
from raf_spark.tables.reports import ATTRIBUTION_RECORDS, REPORT_FILES, UNDATED
from raf_spark.tables.table import Table

# The views read these, so each must exist, though it may have no rows.
SOURCES = (
    *(tables.MEMBER_REVENUE, tables.GAPS, tables.PART_D_GAPS),
    *(ATTRIBUTION_RECORDS, REPORT_FILES, tables.DELIVERY_EVENTS),
)


def view_queries(name_of: Callable[[Table], str], attributes: Sequence[str]) -> dict[str, str]:
    """Return each view's query, by the view's name. `name_of` gives a table's quoted name."""
    runs = _current_runs(name_of)
    lists = {"current_hccs": tables.MEMBER_HCCS, "current_gaps": tables.GAPS, "current_part_d_gaps": tables.PART_D_GAPS}
    queries = {"current_member_months": f"WITH {runs},\n{_providers(name_of)}\n{_member_months(name_of, attributes)}"}
    for view, table in lists.items():
        queries[view] = f"WITH {runs}\nSELECT t.* FROM {name_of(table)} t\nJOIN current_runs r ON r.run_id = t.run_id"
    return queries


def _current_runs(name_of: Callable[[Table], str]) -> str:
    ranks = " ".join(f"WHEN '{name}' THEN {rank}" for rank, name in enumerate(MODEL_RUNS))
    return f"""current_runs AS (
  SELECT run_id FROM (
    SELECT run_id, row_number() OVER (
      PARTITION BY payment_year ORDER BY CASE model_run {ranks} END DESC, run_id DESC
    ) AS place
    FROM {name_of(tables.RUNS)}
    WHERE status = 'published' AND model_run <> 'aca'
  ) ranked
  WHERE place = 1
)"""


def _providers(name_of: Callable[[Table], str]) -> str:
    """Return `delivery.attribution.provider_spans` as SQL. A test holds the two equal."""
    return f"""attributed AS (
  SELECT member_id, coalesce(month, DATE '{UNDATED}') AS first_month, provider, practice, row_number() OVER (
    PARTITION BY member_id, coalesce(month, DATE '{UNDATED}')
    ORDER BY delivery_id DESC, provider DESC NULLS LAST, practice DESC NULLS LAST
  ) AS place
  FROM {name_of(ATTRIBUTION_RECORDS)}
  WHERE (provider IS NOT NULL OR practice IS NOT NULL)
    AND delivery_id IN (SELECT delivery_id FROM {name_of(REPORT_FILES)})
    AND delivery_id NOT IN (SELECT delivery_id FROM {name_of(tables.DELIVERY_EVENTS)} WHERE event = 'withdrawn')
),
providers AS (
  SELECT member_id, provider, practice, first_month,
    lead(first_month) OVER (PARTITION BY member_id ORDER BY first_month) AS next_month
  FROM attributed
  WHERE place = 1
)"""


def _member_months(name_of: Callable[[Table], str], attributes: Sequence[str]) -> str:
    columns = [
        ", ".join(f"m.{name}" for name in tables.MEMBER_MONTHS.names),
        ", ".join(f"v.{column.name}" for column in REVENUE_COLUMNS),
        ", ".join(["p.provider", "p.practice", *(f"m.{quote(name)}" for name in attributes)]),
    ]
    listed = ",\n  ".join(columns)
    return f"""SELECT {listed}
FROM {name_of(tables.MEMBER_MONTHS)} m
JOIN current_runs r ON r.run_id = m.run_id
LEFT JOIN {name_of(tables.MEMBER_REVENUE)} v
  ON v.run_id = m.run_id AND v.member_id = m.member_id AND v.payment_month = m.payment_month
LEFT JOIN providers p
  ON p.member_id = m.member_id AND p.first_month <= m.payment_month
  AND (p.next_month IS NULL OR m.payment_month < p.next_month)"""
