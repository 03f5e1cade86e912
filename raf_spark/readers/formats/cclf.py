"""Read CMS's Claim and Claim Line Feed (CCLF) as claims and enrollment."""

import re
from collections.abc import Collection, Mapping, Sequence

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.reference import Reference
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.fixed_width import cut, read_records, record_length, shipped_layout, text_of
from raf_spark.readers.files.input_file import InputFile, name_of, opening, paths_of
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.formats.links import UNPAIRED, as_links, in_turn_order, pair_cancellations
from raf_spark.readers.source import Aliases, Fields, Source, add_problem, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import map_values, max_of, null_as_false, null_if_empty, set_of, struct_of
from raf_spark.runtime.frames import Materialize, lookup, union
from raf_spark.settings import Settings
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, REPLACEMENT, VOID

# Claim lines from CCLF1, 2 and 4 (institutional) and CCLF5 (professional).

CLAIM_ID = "cur_clm_uniq_id"
CLAIM = (CLAIM_ID, "bene_mbi_id", "clm_from_dt", "clm_thru_dt")
VERSION = ("clm_adjsmt_type_cd", "clm_efctv_dt")
BILL_TYPE = ("clm_bill_fac_type_cd", "clm_bill_clsfctn_cd", "clm_bill_freq_cd")
LINE = ("clm_line_num", "clm_line_hcpcs_cd", *(f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)))
CODES = ("clm_line_dgns_cd", *(f"clm_dgns_{n}_cd" for n in range(1, 13)))
PROVIDER = ("clm_prvdr_spclty_cd", "rndrg_prvdr_npi_num", "clm_pos_cd")
FACILITY = ("prvdr_oscar_num", "clm_blg_prvdr_oscar_num", "atndg_prvdr_npi_num")
ICD = "dgns_prcdr_icd_ind"
CLAIM_FIELDS = {
    "CCLF1": ((*CLAIM, *VERSION, *BILL_TYPE, *FACILITY, ICD, "prncpl_dgns_cd"), "clm_efctv_dt"),
    "CCLF2": ((*CLAIM, *LINE), "clm_thru_dt"),
    "CCLF4": ((*CLAIM, ICD, "clm_dgns_cd"), "clm_thru_dt"),
    "CCLF5": ((*CLAIM, *VERSION, *LINE, *CODES, *PROVIDER, ICD, "clm_cntl_num"), "clm_efctv_dt"),
}
PAYMENTS = {"CCLF1": "clm_pmt_amt", "CCLF5": "clm_line_cvrd_pd_amt"}
FREQUENCIES = {"0": ORIGINAL, "1": VOID, "2": REPLACEMENT}
NO_HEADER = "no CCLF1 record has this claim: give a delivery's CCLF1, CCLF2 and CCLF4 files together"
LOSSES = {"CCLF2": "no outpatient claim can count", "CCLF4": "only principal diagnoses are read"}
READ_FROM = {
    "bill_type_code": {"CCLF1": "clm_bill_fac_type_cd and clm_bill_clsfctn_cd"},
    "provider_specialty_code": {"CCLF5": "clm_prvdr_spclty_cd"},
    "hcpcs_code": {"CCLF2": "clm_line_hcpcs_cd", "CCLF5": "clm_line_hcpcs_cd"},
    "diagnosis_codes": {"CCLF1": "prncpl_dgns_cd", "CCLF4": "clm_dgns_cd", "CCLF5": "clm_dgns_1_cd to 12"},
}


def claim_lines(frames: Mapping[str, DataFrame]) -> DataFrame:
    """Build the claim lines. `claim_family` is the key that a cancellation shares with its claim."""
    parts = [_professional(frames["CCLF5"])] if "CCLF5" in frames else []
    headers = frames.get("CCLF1")
    for details in (frames[name] for name in LOSSES if name in frames):
        orphans = details if headers is None else details.join(headers.select(CLAIM_ID), CLAIM_ID, "left_anti")
        parts.append(shaped(add_problem(orphans, F.lit(True), NO_HEADER), **_identity()))
    if headers is not None:
        parts.append(_institutional(headers, frames.get("CCLF2"), frames.get("CCLF4")))
    return union(parts, padded=True)


def loss_warnings(types: Collection[str]) -> tuple[str, ...]:
    missing = [name for name in LOSSES if "CCLF1" in types and name not in types]
    return tuple(f"There is no {name} file, so {LOSSES[name]}." for name in missing)


def claim_fields(types: Collection[str]) -> Fields:
    return Fields(
        {
            column: tuple(f"{name} {field}" for name, field in by_type.items() if name in types)
            for column, by_type in READ_FROM.items()
        }
    )


def paid_amount(text: Column) -> Column:
    """Parse an amount without its sign, which a cancellation may reverse.

    It only pairs claims, so a bad one rejects nothing.
    """
    digits = F.translate(text, "-+ ", "")
    return F.when(regex.matches(digits, r"^0*\d{1,12}(\.\d*)?$|^\.\d+$"), digits.cast("decimal(17,2)"))


def _identity() -> dict[str, str | Column]:
    return {
        "claim_id": CLAIM_ID,
        "member_id": "bene_mbi_id",
        "claim_start_date": "clm_from_dt",
        "claim_end_date": "clm_thru_dt",
        "fee_for_service_flag": F.lit("1"),
    }


def _version() -> dict[str, str | Column]:
    adjustment_type = regex.replace(F.coalesce("clm_adjsmt_type_cd", F.lit("0")), "^0(.)", "$1")
    # Any other type is passed on, to be rejected.
    frequency = F.coalesce(map_values(adjustment_type, FREQUENCIES), F.lit("unknown"))
    return {"submitted_date": "clm_efctv_dt", "claim_frequency_code": frequency, "paid_amount": "paid_amount"}


def _service() -> dict[str, str]:
    modifiers = {f"hcpcs_modifier_{n}": f"hcpcs_{n}_mdfr_cd" for n in range(1, 6)}
    return {"claim_line_number": "clm_line_num", "hcpcs_code": "clm_line_hcpcs_cd", **modifiers}


def _professional(rows: DataFrame) -> DataFrame:
    control_number = F.coalesce("clm_cntl_num", F.concat_ws(" ", "clm_from_dt", "clm_thru_dt"))
    return shaped(
        rows,
        **_identity(),
        **_version(),
        **_service(),
        claim_type=F.lit(PROFESSIONAL),
        diagnosis_codes=F.concat_ws(",", *CODES),
        diagnosis_code_type=ICD,
        provider_specialty_code="clm_prvdr_spclty_cd",
        rendering_npi="rndrg_prvdr_npi_num",
        place_of_service_code="clm_pos_cd",
        claim_family=F.concat(F.lit("B "), control_number),
    )


def _institutional(rows: DataFrame, revenue_lines: DataFrame | None, diagnoses: DataFrame | None) -> DataFrame:
    is_icd9 = F.col(ICD).eqNullSafe("9")
    codes = F.when(~is_icd9, F.col("prncpl_dgns_cd"))
    icd9_codes = F.when(is_icd9, F.col("prncpl_dgns_cd"))
    if diagnoses is not None:
        tests = {"other_codes": ~is_icd9, "other_icd9_codes": is_icd9}
        others = (
            F.concat_ws(",", F.sort_array(set_of(F.when(test, F.col("clm_dgns_cd"))))).alias(name)
            for name, test in tests.items()
        )
        rows = rows.join(diagnoses.groupBy(CLAIM_ID).agg(*others), CLAIM_ID, "left")
        codes = F.concat_ws(",", codes, "other_codes")
        icd9_codes = F.concat_ws(",", icd9_codes, "other_icd9_codes")
    if revenue_lines is not None:
        rows = rows.join(revenue_lines.select(CLAIM_ID, *LINE).distinct(), CLAIM_ID, "left")
    facility, classification, frequency = BILL_TYPE
    return shaped(
        rows,
        **_identity(),
        **_version(),
        **(_service() if revenue_lines is not None else {}),
        claim_type=F.lit(INSTITUTIONAL),
        bill_type_code=F.concat(facility, classification, F.coalesce(frequency, F.lit("X"))),
        diagnosis_codes=codes,
        diagnosis_code_type=F.when(~is_icd9, F.col(ICD)),
        icd9_codes=icd9_codes,
        rendering_npi="atndg_prvdr_npi_num",
        billing_provider="clm_blg_prvdr_oscar_num",
        claim_family=F.concat_ws(" ", F.lit("A"), "prvdr_oscar_num", "clm_from_dt", "clm_thru_dt"),
    )


# Enrollment from CCLF8, which has no spans.

COLUMNS = {
    "member_id": "bene_mbi_id",
    "birth_date": "bene_dob",
    "gender": "bene_sex_cd",
    "death_date": "bene_death_dt",
    "medicare_status_code": "bene_mdcr_stus_cd",
    "dual_status_code": "bene_dual_stus_cd",
    "part_a_start_date": "bene_part_a_enrlmt_bgn_dt",
    "part_b_start_date": "bene_part_b_enrlmt_bgn_dt",
}
OREC = "bene_orgnl_entlmt_rsn_cd"
UNKNOWN_OREC = "4"
HOSPICE = ("bene_rng_bgn_dt", "bene_rng_end_dt")
COUNTY = ("bene_fips_state_cd", "bene_fips_cnty_cd")
MEMBER_FIELDS = ((*COLUMNS.values(), OREC, *HOSPICE, *COUNTY), "bene_sex_cd")
MEMBERS_READ = Fields(
    {ours: (f"CCLF8 {field}",) for ours, field in (COLUMNS | {"original_reason_entitlement_code": OREC}).items()}
)
# The date and time in a file's name, as in P.A0000.ACO.ZC8Y25.D251212.T0000000.
STAMP = r"(?i)[^A-Z0-9]D(\d{6})(?:[^A-Z0-9]T(\d{6})[^/]*|[^0-9/][^/]*)?$"
DERIVED = (
    "CCLF8 has no enrollment spans. Each beneficiary is taken as enrolled from the start of Part B until death, with "
    "the status in the latest file."
)
OUTDATED = "a later CCLF8 record gives the member's status"


def member_spans(records: DataFrame, settings: Settings) -> DataFrame:
    entitled = F.coalesce(
        *(COLUMNS[name] for name in ("part_b_start_date", "part_a_start_date", "birth_date")),
        F.lit("1900-01-01").cast("date"),
    )
    # CMS stops paying for risk from the month after hospice is elected. That span starts later, and so wins.
    after_election = F.add_months(F.trunc(HOSPICE[0], "month"), 1)
    both = F.array(
        _span(entitled, F.lit(None), in_hospice=False), _span(after_election, F.col(HOSPICE[1]), in_hospice=True)
    )
    real = F.filter(both, lambda span: span["begins"] <= F.coalesce(span["ends"], span["begins"]))
    stamp = F.concat(*(regex.extract("source_file", STAMP, part) for part in (1, 2)))
    return shaped(
        _with_ssa_county(records, settings).select("*", F.inline(real)),
        **COLUMNS,
        mbi="bene_mbi_id",
        enrollment_start_date="begins",
        enrollment_end_date="ends",
        hospice_flag="in_hospice",
        original_reason_entitlement_code=F.when(F.col(OREC) != UNKNOWN_OREC, F.col(OREC)),
        county_code="ssa_code",
        file_stamp=null_if_empty(stamp),
    )


def member_warnings(paths: Sequence[str]) -> tuple[str, ...]:
    undated = [path for path in paths if not re.search(STAMP, path)]
    if len(paths) == 1 or not undated:
        return (DERIVED,)
    return (
        DERIVED,
        f"{undated[0]} has no Dyymmdd in its name. It is taken as older than files that have, and ordered by name.",
    )


def keep_latest_status(spans: DataFrame) -> DataFrame:
    """Set aside all but each member's latest record. A death, once reported, holds."""
    is_cclf = F.col("source_format").eqNullSafe("cclf") & F.col("rejected_reason").isNull()
    delivery = F.col("delivery") if "delivery" in spans.columns else F.lit(0)
    # One file may list a member under both the old MBI and the new.
    has_newest_mbi = F.col("mbi") == F.col("member_id")
    recency = F.when(is_cclf, F.struct("file_stamp", delivery.alias("delivery"), "source_file", has_newest_mbi))
    member = Window.partitionBy("member_id")
    report = F.when(is_cclf & F.col("death_date").isNotNull(), struct_of(recency=recency, day=F.col("death_date")))
    reported_death = max_of(report, over=member)["day"]
    is_outdated = null_as_false(recency < max_of(recency, over=member))
    return spans.withColumns(
        {
            "death_date": F.when(is_cclf, reported_death).otherwise(F.col("death_date")),
            "set_aside_reason": F.when(is_outdated, OUTDATED).otherwise(F.col("set_aside_reason")),
        }
    )


def _span(begins: Column, ends: Column, *, in_hospice: bool) -> Column:
    # With the cast, every field may be null. Sail refuses an array of structs that differ in that.
    return F.struct(begins, ends.cast("date"), F.lit(in_hospice)).cast(
        "struct<begins: date, ends: date, in_hospice: boolean>"
    )


def _with_ssa_county(records: DataFrame, settings: Settings) -> DataFrame:
    """Convert CCLF's FIPS county codes to the SSA codes that the rate book uses."""
    pairs = sorted(Reference(settings.reference).fips_by_ssa.items(), reverse=True)
    ssa_by_fips = {fips: ssa for ssa, fips in pairs if fips}
    counties = lookup(records, ssa_by_fips.items(), "fips_code string, ssa_code string")
    fips = F.concat(F.lpad(COUNTY[0], 2, "0"), F.lpad(COUNTY[1], 3, "0"))
    return records.withColumn("fips_code", fips).join(counties, "fips_code", "left")


# CMS's rule for CCLF: pair each cancellation with an original or adjustment, and drop both. What remains is final.
#
# A family is the claims of one member with one natural key: for Part A the billing provider and the two dates, for Part
# B the control number. Effective dates do not tell which came first.

LIKENESSES = (("claim_id",), ("payments", "codes"), ("payments",), ("codes",))


def link_cclf_claims(claims: DataFrame, materialize: Materialize) -> DataFrame:
    """Link each cancelled claim to one citing claim, so that the filter's rules for voids and deadlines apply."""
    paired = materialize(pair_cancellations(_families(claims), LIKENESSES), "cclf_pairs")
    in_turn = Window.partitionBy("member_id", "family").orderBy(*in_turn_order(paired))
    following = paired.where(~F.col("is_cancellation")).withColumn("next", F.lead("turn").over(in_turn))
    cited = following.where(F.col("partner").isNotNull()).select(
        "member_id", _citing_claim().alias("claim_id"), F.col("claim_id").alias("linked_id")
    )
    unpaired = paired.where(F.col("is_cancellation") & F.col("partner").isNull())
    return union([as_links(cited), as_links(unpaired, linked_warning=F.lit(UNPAIRED))])


def _families(claims: DataFrame) -> DataFrame:
    """Return a row per claim in the families that have a cancellation."""
    lines = claims.where(F.col("claim_family").isNotNull() & F.col("rejected_reason").isNull())
    is_cancellation, is_adjustment = (F.col("claim_frequency_code") == code for code in (VOID, REPLACEMENT))
    billed = F.concat_ws(" ", F.lit("A"), "billing_provider", "claim_start_date", "claim_end_date")
    records = lines.groupBy("member_id", "claim_id", "claim_frequency_code").agg(
        F.max("claim_family").alias("claim_family"),
        F.max(F.when(F.col("billing_provider").isNotNull(), billed)).alias("billed_family"),
        F.min("submitted_date").alias("effective_date"),
        F.sort_array(set_of("paid_amount")).alias("payments"),
        F.sort_array(F.array_distinct(F.flatten(F.collect_list("diagnosis_codes")))).alias("codes"),
    )
    # Records from before 2022 have only the enrollment system's provider number, which later ones have as well.
    billed_later = F.max("billed_family").over(Window.partitionBy("member_id", "claim_family"))
    records = records.repartition("member_id").withColumns(
        {
            "family": F.coalesce("billed_family", billed_later, "claim_family"),
            "is_cancellation": is_cancellation,
            "turn": F.struct(is_adjustment.alias("is_adjustment"), "effective_date", "claim_id"),
        }
    )
    has_cancellation = F.max("is_cancellation").over(Window.partitionBy("member_id", "family"))
    return records.withColumn("has_cancellation", has_cancellation).where("has_cancellation")


def _citing_claim() -> Column:
    """Return the claim that undoes another: its cancellation, or an adjustment that came no later.

    An adjustment replaces the claim, so that after the final deadline the codes that both have are kept.
    """
    came_later = F.coalesce(F.col("next.effective_date") > F.col("partner.effective_date"), F.lit(False))
    return F.when(F.col("next.is_adjustment") & ~came_later, F.col("next.claim_id")).otherwise(
        F.col("partner.claim_id")
    )


# Sort CCLF's files by type, and read those that an input needs.

NAME = re.compile(r"(?:^|[\W_])(?:ZC([0-9AB])[YR]\d*|CCLF[_-]?([0-9AB]))(?:[\W_]|$)", re.IGNORECASE)
# For each type: the fields that we read, and the last that a record cannot lack.
FIELDS = {**CLAIM_FIELDS, "CCLF8": MEMBER_FIELDS, "CCLF9": (("crnt_num", "prvs_num"), "prvs_num")}
# Before CMS added fields at the end. CCLF4's is inferred: like the others, it stops short of the billing provider.
EARLIER_LENGTHS = {"CCLF1": 292, "CCLF2": 179, "CCLF4": 92, "CCLF5": 363}


def is_cclf(path: str, head: bytes) -> bool:
    # A table that was only made from CCLF may keep that in its name, but begins with its header.
    is_table = len(header_names(head)) > 3 and not re.match(rb"[^,|;\t]{20}", head)
    named = _type_by_name(path)
    return named == "CCLF0" or bool(named and not is_table) or bool(_type_by_shape(head))


def read_cclf(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """Read the CCLF files of one input.

    A folder can be given as both claims and enrollment, and each takes its own files.
    """
    by_type = _by_type(spark, files)
    wanted = {CLAIMS: tuple(CLAIM_FIELDS), ENROLLMENT: ("CCLF8",)}.get(kind, ())
    if not (used := {name: by_type[name] for name in (*wanted, "CCLF9") if name in by_type}):
        raise kind.refusal(name_of(files), " and ".join(sorted(by_type)) + " records")
    filled, warnings = _without_empty_files(spark, used)
    frames = {name: _records(spark, group, name) for name, group in filled.items()}
    notes = tuple(
        f"{name_of(group)}: {name}, {'fixed width' if name in used else 'passed over'}"
        for name, group in sorted(by_type.items())
    )
    parts: list[Source | Aliases] = []
    if (changes := frames.pop("CCLF9", None)) is not None:
        refuse_first_problem(changes)
        parts.append(Aliases(changes.select(F.col("prvs_num").alias("alias"), F.col("crnt_num").alias("successor"))))
    paths = paths_of([file for name in frames for file in filled[name]])
    if frames and kind == CLAIMS:
        warnings += loss_warnings(frames)
        parts.append(Source(claim_lines(frames), paths, claim_fields(frames), "cclf", notes, warnings))
    elif frames:
        warnings += member_warnings(paths)
        parts.append(Source(member_spans(frames["CCLF8"], settings), paths, MEMBERS_READ, "cclf", notes, warnings))
    return parts


def _type_by_name(path: str) -> str | None:
    match = NAME.search(path.rpartition("/")[2])
    return f"CCLF{match[1] or match[2]}".upper() if match else None


def _type_by_shape(head: bytes) -> str | None:
    """Detect a file's type from its record length and the position of its first date."""
    lines = head.splitlines()[:20]
    for name, record in shipped_layout("cclf").items():
        date = next(field for field in record.values() if field.type == "date_iso")
        has_dates = any(re.match(rb"\d{4}-\d\d-\d\d", line[date.start - 1 :]) for line in lines)
        if has_dates and all(len(line) in _lengths(name) and b"," not in line[:30] for line in lines):
            return name
    return None


def _lengths(name: str) -> set[int]:
    length = record_length(shipped_layout("cclf")[name])
    return {length, EARLIER_LENGTHS.get(name, length)}


def _by_type(spark: SparkSession, files: Sequence[InputFile]) -> dict[str, list[InputFile]]:
    by_type: dict[str, list[InputFile]] = {}
    for file in files:
        if not (name := _type_by_name(file.path) or _type_by_shape(opening(spark, file))):
            raise InputError(
                f"{file.path}: cannot tell which CCLF file this is. Put its type in its name, as in CCLF5."
            )
        by_type.setdefault(name, []).append(file)
    return by_type


def _without_empty_files(
    spark: SparkSession, by_type: Mapping[str, list[InputFile]]
) -> tuple[dict[str, list[InputFile]], tuple[str, ...]]:
    """Drop empty files. A quiet month may leave one file of a delivery empty, but not all of them."""
    empty = [file for group in by_type.values() for file in group if not opening(spark, file).strip(b" \t\r\n\x1a")]
    filled = {name: kept for name, group in by_type.items() if (kept := [file for file in group if file not in empty])}
    if not filled or (by_type.keys() - {"CCLF9"} and not filled.keys() - {"CCLF9"}):
        raise InputError(f"{name_of(empty)} is empty. Get a whole copy of it, or leave it out.")
    return filled, tuple(f"{file.path} is empty. Check it against the delivery's CCLF0." for file in empty)


def _records(spark: SparkSession, files: list[InputFile], name: str) -> DataFrame:
    record, (fields, through) = shipped_layout("cclf")[name], FIELDS[name]
    records = read_records(spark, files, _lengths(name))
    if name in PAYMENTS:
        records = records.withColumn("paid_amount", paid_amount(text_of(record[PAYMENTS[name]])))
    return cut(records, record, fields, through=through, earlier_length=EARLIER_LENGTHS.get(name))
