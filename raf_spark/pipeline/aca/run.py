"""A run of an ACA plan, and its stages."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from pyspark.sql import DataFrame, SparkSession

from raf_spark import tables
from raf_spark.aca import counts
from raf_spark.aca.categories import member_categories, with_categories, with_issuers
from raf_spark.aca.claims import claim_codes, two_year_stay_warnings
from raf_spark.aca.members import list_members
from raf_spark.aca.scores import score_spans, with_cost_sharing
from raf_spark.aca.spans import member_spans
from raf_spark.encounters.claim_records import by_procedure
from raf_spark.errors import InputError
from raf_spark.models.hhs.benefit_year import BenefitYear
from raf_spark.models.hhs.model import ADULT
from raf_spark.models.reference import Reference
from raf_spark.pipeline.context import Run
from raf_spark.pipeline.ingest import count_inputs, input_frames, store_delivery, warn_of_newer_codes
from raf_spark.pipeline.publish import publish
from raf_spark.pipeline.runner import Pipeline
from raf_spark.quality.input_counts import Scope, code_kinds
from raf_spark.quality.measures import ingest_remarks
from raf_spark.readers.columns import ACA_CLAIMS, ACA_ENROLLMENT, PHARMACY, InputKind
from raf_spark.runtime.parallel import both
from raf_spark.settings import Settings
from raf_spark.tables.codes import ACA_EXPLANATIONS
from raf_spark.tables.lines import ACA
from raf_spark.tables.run_record import ACA_RUN, RunRecord

NO_PHARMACY = "There are no pharmacy claims, so drug classes come only from HCPCS codes. --pharmacy gives them."


class AcaRun(Run):
    line = ACA
    kinds: ClassVar[Mapping[str, InputKind]] = {
        "claims": ACA_CLAIMS,
        "enrollment": ACA_ENROLLMENT,
        "pharmacy": PHARMACY,
    }

    @cached_property
    def year(self) -> BenefitYear:
        return BenefitYear(self.settings)

    @property
    def reference(self) -> Reference:
        return self.year.reference.common

    @property
    def opening_warnings(self) -> Sequence[str]:
        return self.year.warnings

    @property
    def scope(self) -> Scope:
        year = self.year
        return Scope(year.year, year.first_day, year.last_day, code_kinds([year.model.by_age[ADULT]], self.reference))

    @property
    def code_sets(self) -> Mapping[str, Collection[str]]:
        models = self.year.model.by_age
        hccs = {hcc for model in models.values() for hcc in model.hccs}
        return {"models": list(models), "hccs": hccs, "reasons": ACA_EXPLANATIONS}


def run_aca(spark: SparkSession, /, *, stage: str | None = None, progress: bool = False, **settings: Any) -> RunRecord:
    """Score a benefit year under HHS-HCC, and publish it. The arguments are as for `run`."""
    year = Settings.of(**settings).aca_year
    # The readers, and the record of runs, go by the payment year.
    chosen = Settings.of(**settings | {"benefit_year": year, "payment_year": year})
    return PIPELINE.run(spark, chosen, ACA_RUN, stage, progress)


def _ingest(run: AcaRun) -> None:
    store_delivery(run)
    with run.checking():
        count_inputs(run)
        run.warn(*([] if "pharmacy" in run.counts else [NO_PHARMACY]))
        run.gate("ingest", counts.aca_ingest_measures, input_frames(run), ingest_remarks(run.counts))


def _filter(run: AcaRun) -> None:
    year = run.year
    materialize = run.staging.materialize
    fills = run.inputs["pharmacy"]

    def spans_and_members() -> tuple[DataFrame, DataFrame]:
        spans = materialize(with_cost_sharing(member_spans(run.enrollment, year), year.model), "spans")
        members = list_members(spans, run.enrollment, run.claim_records, fills, run.is_new("claims"), year.year)
        return spans, materialize(members, "members")

    lines = by_procedure(run.claim_records)
    codes, people = both(lambda: claim_codes(lines, fills, year, materialize), spans_and_members)
    spans, members = people
    codes = with_categories(with_issuers(codes, spans), year.model, run.settings.mce_edits)
    codes, listed = both(
        lambda: run.results.write(tables.ACA_CODES, codes), lambda: run.results.write(tables.ACA_MEMBERS, members)
    )
    with run.checking():
        _count_members(run, spans, members)
        run.warn(*two_year_stay_warnings(run.claim_records, year))
        run.counts["aca_codes"] = counts.count_verdicts(codes)
        # Where there are earlier results, the gate says how much would be lost.
        if not run.counts["aca_members"]["spans"] and not run.guards_months:
            raise InputError(
                f"Nobody can be scored: no ACA span has a day in {year.year}. Check --benefit-year, which is the year "
                "of the claims themselves."
            )
        frames = {"aca_codes": codes, "accepted_aca_codes": codes.where("reason is null"), "aca_members": listed}
        run.gate("filter", counts.aca_filter_measures, frames)


def _count_members(run: AcaRun, spans: DataFrame, members: DataFrame) -> None:
    in_year, days, warnings = counts.count_spans(spans)
    run.warn(*warnings)
    run.counts["aca_members"], on_new_claims = counts.count_members(members, in_year, days)
    if new := run.counts.get("delivery"):
        new["members"], new["unmatched_members"] = on_new_claims


def _classify(run: AcaRun) -> None:
    run.results.write(tables.ACA_HCCS, member_categories(run.results.read(tables.ACA_CODES), run.year.model))
    warn_of_newer_codes(run)


def _score(run: AcaRun) -> None:
    spans = run.staging.read("spans").where("in_year")
    spans = spans.withColumnsRenamed({"first_day": "enrollment_start_date", "last_day": "enrollment_end_date"})
    hccs = run.results.read(tables.ACA_HCCS)
    scores = run.results.write(tables.ACA_SCORES, score_spans(spans, hccs, run.year.model))
    with run.checking():
        run.counts["aca_scores"] = counts.count_scores(scores)
        frames = {"aca_hccs": hccs, "aca_scores": scores}
        run.gate("publish", counts.aca_publish_measures, frames, counts.aca_publish_remarks(run.counts))


def _publish(run: AcaRun) -> None:
    publish(run, ACA.owned, {})


PIPELINE = Pipeline(
    AcaRun, {"ingest": _ingest, "filter": _filter, "classify": _classify, "score": _score, "publish": _publish}
)
