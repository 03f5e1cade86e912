"""Check the health of what is sent to CMS: RAPS files, claim files, or a published run's claims."""

from pyspark.sql import SparkSession

from raf_spark.models.payment_year import PaymentYear
from raf_spark.pipeline.published import StoredRun
from raf_spark.readers.canonical import check_rejections, read_linked
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import report_files
from raf_spark.reconciliation.health import claim_clusters, raps_clusters, submission_health
from raf_spark.reconciliation.health_report import Health
from raf_spark.settings import Settings


def check_health(spark: SparkSession, settings: Settings) -> tuple[Health, list[str]]:
    """The findings, and warnings."""
    if settings.raps:
        clusters = raps_clusters(read_clusters(spark, report_files(spark, settings.raps, "raps")))
        return submission_health(clusters, PaymentYear(**dict(settings))), []
    if settings.claims:
        year = PaymentYear(**dict(settings))
        claims, _ = read_linked(spark, settings.claims, [], settings)
        warnings = check_rejections(claims, "The claims", settings)
    else:
        run = StoredRun.furthest(spark, settings)
        year = PaymentYear(**run.record.settings)
        claims = run.claims()
        warnings = []
    return submission_health(claim_clusters(claims, year), year), warnings
