"""837s and most FHIR claims name a provider's taxonomy. CMS's crosswalk gives the specialty."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.reference import Reference
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.source import WARNING, Source
from raf_spark.runtime.expressions import unless_empty
from raf_spark.runtime.frames import lookup
from raf_spark.settings import Settings
from raf_spark.tables.codes import WARNINGS_JOINT

# A group or a clinic, which says nothing of who gave the service.
GROUP_PRACTICE = "70"
UNLISTED = "the provider's taxonomy is not in CMS's crosswalk, and passes: `taxonomy_specialties` gives its specialty"


def with_specialties(source: Source, settings: Settings) -> DataFrame:
    """The source's rows, with a blank `provider_specialty_code` filled in from `provider_taxonomy_code`."""
    cells = Cleaner(source)
    if not cells.has("provider_taxonomy_code"):
        return source.rows
    crosswalk = [(taxonomy, specialty, True) for taxonomy, specialty in _crosswalk(settings).items()]
    is_needed = cells.is_blank("provider_specialty_code") & ~cells.is_blank("provider_taxonomy_code")
    rows = source.rows.withColumn("taxonomy", F.when(is_needed, F.upper(F.trim(cells.cell("provider_taxonomy_code")))))
    rows = rows.join(
        lookup(rows, crosswalk, "taxonomy string, specialty string, is_listed boolean"), "taxonomy", "left"
    )
    unlisted = F.when(F.col("taxonomy").isNotNull() & F.col("is_listed").isNull(), UNLISTED)
    return rows.withColumns(
        {
            "provider_specialty_code": F.coalesce("specialty", cells.cell("provider_specialty_code")),
            WARNING: unless_empty(F.concat_ws(WARNINGS_JOINT, cells.cell(WARNING), unlisted)),
        }
    )


def _crosswalk(settings: Settings) -> dict[str, str | None]:
    shipped = Reference(settings.reference).specialty_by_taxonomy
    known = {taxonomy: None if specialty == GROUP_PRACTICE else specialty for taxonomy, specialty in shipped.items()}
    return known | {taxonomy.upper(): specialty for taxonomy, specialty in settings.taxonomy_specialties.items()}
