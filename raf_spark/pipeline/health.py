"""Check the health of what is sent to CMS: RAPS files, claims or a published run's; and MAO-002 files."""

from pyspark.sql import SparkSession

from raf_spark.models.payment_year import PaymentYear
from raf_spark.pipeline.published import StoredRun
from raf_spark.readers.canonical import check_rejections, read_linked
from raf_spark.readers.formats.mao002 import read_mao002
from raf_spark.readers.formats.raps import read_clusters
from raf_spark.readers.inputs import report_files
from raf_spark.reconciliation.activity import acceptance, activity_tables
from raf_spark.reconciliation.health import claim_clusters, raps_clusters, submission_health
from raf_spark.reconciliation.health_report import Health, HealthReport
from raf_spark.runtime.frames import checkpoint
from raf_spark.settings import Settings


def check_health(spark: SparkSession, settings: Settings) -> HealthReport:
    report = HealthReport(clusters=None, mao002=None, warnings=[])
    if settings.mao002:
        details = checkpoint(read_mao002(spark, report_files(spark, "mao002", settings)), "mao002")
        report["mao002"], report["warnings"] = acceptance(details)
    if settings.raps or settings.claims or settings.warehouse or not settings.mao002:
        report["clusters"], warnings = _of_clusters(spark, settings)
        report["warnings"] += warnings
    return report


def _of_clusters(spark: SparkSession, settings: Settings) -> tuple[Health, list[str]]:
    if settings.raps:
        year = PaymentYear(**dict(settings))
        clusters = checkpoint(raps_clusters(read_clusters(spark, report_files(spark, "raps", settings))), "raps")
        return {**submission_health(clusters, year), "activity": activity_tables(clusters, year)}, []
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
