"""Enrollment from RIF's beneficiary files: a row for each person and year, with a column for each month."""

from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.columns import STATUS_COLUMNS, InputKind
from raf_spark.readers.formats.low_income import from_cost_sharing_group
from raf_spark.readers.formats.rif.codes import with_plain_codes
from raf_spark.readers.source import WARNING, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import set_of, translated, try_date
from raf_spark.runtime.frames import with_absent

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEPT", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Monthly:
    """Twelve columns, as the RIF of CMS's FHIR server and as its research files name them."""

    server: str
    research: str

    @property
    def names(self) -> dict[str, str]:
        return {
            self.server.format(number=number, month=month): f"{self.research}_{number:02}"
            for number, month in enumerate(MONTHS, 1)
        }


MONTHLY = {
    "buy_in": Monthly("MDCR_ENTLMT_BUYIN_{number}_IND", "MDCR_ENTLMT_BUYIN_IND"),
    "dual": Monthly("META_DUAL_ELGBL_STUS_{month}_CD", "DUAL_STUS_CD"),
    "status": Monthly("MDCR_STUS_{month}_CD", "MDCR_STATUS_CODE"),
    "cost_sharing": Monthly("CST_SHR_GRP_{month}_CD", "CST_SHR_GRP_CD"),
}
RESEARCH_NAMES = {
    "BENE_SEX_IDENT_CD": "SEX_IDENT_CD",
    "RFRNC_YR": "BENE_ENROLLMT_REF_YR",
    "BENE_ENTLMT_RSN_ORIG": "ENTLMT_RSN_ORIG",
    "DEATH_DT": "BENE_DEATH_DT",
    "BENE_COUNTY_CD": "COUNTY_CD",
    **{server: research for columns in MONTHLY.values() for server, research in columns.names.items()},
}
RIF_MEMBERS = InputKind(
    "RIF beneficiaries",
    (("BENE_ID",), ("BENE_BIRTH_DT",), ("BENE_SEX_IDENT_CD",), ("RFRNC_YR",)),
    (
        "BENE_ENTLMT_RSN_ORIG",
        "MBI_NUM",
        "DEATH_DT",
        "STATE_CODE",
        "BENE_COUNTY_CD",
        *STATUS_COLUMNS,
        *(name for columns in MONTHLY.values() for name in columns.names),
    ),
    {server: (research,) for server, research in RESEARCH_NAMES.items()},
)
READ_FROM = {name: (name,) for name in STATUS_COLUMNS} | {
    "dual_status_code": (*MONTHLY["dual"].names, "dual_status_code"),
    "medicare_status_code": (*MONTHLY["status"].names, "medicare_status_code"),
    "part_b_start_date": (*MONTHLY["buy_in"].names, "part_b_start_date"),
    "low_income_subsidy_flag": (*MONTHLY["cost_sharing"].names, "low_income_subsidy_flag"),
    "original_reason_entitlement_code": ("BENE_ENTLMT_RSN_ORIG", "original_reason_entitlement_code"),
    "death_date": ("DEATH_DT", "death_date"),
}
NO_PART = "0"
# The letters mean that a state pays the premium.
PARTS = {NO_PART: "none", "1": "A", "A": "A", "2": "B", "B": "B", "3": "AB", "C": "AB"}
DERIVED = (
    "RIF beneficiary files have no spans. Each row gives the months of its year in which the beneficiary was "
    "entitled to Medicare, each with that month's dual and Medicare status."
)
NOT_ENTITLED = "the beneficiary was entitled in no month of the file's year"
ODD_BUY_IN = "a month's buy-in indicator is not understood, and is taken as Parts A and B"


def as_enrollment(table: Source) -> Source:
    months = F.array(*(_month(number) for number in range(1, 13)))
    entitled = F.filter(months, lambda month: ~month["buy_in"].eqNullSafe(NO_PART))
    monthly = [name for fact in ("buy_in", "cost_sharing") for name in MONTHLY[fact].names]
    plain = with_plain_codes(table.rows, ("RFRNC_YR", "STATE_CODE", "BENE_COUNTY_CD", *monthly))
    rows = with_absent(plain, dict.fromkeys(RIF_MEMBERS.columns, "string")).select("*", F.inline_outer(entitled))
    has_no_month = F.col("month").isNull()
    year = regex.extract("RFRNC_YR", r"^\d{4}$", 0)
    first_day = try_date(F.concat_ws("-", year, F.coalesce("month", F.lit(1)), F.lit(1)))
    from_rif = {
        "original_reason_entitlement_code": F.col("BENE_ENTLMT_RSN_ORIG"),
        "death_date": F.col("DEATH_DT"),
        "dual_status_code": F.col("dual"),
        "medicare_status_code": F.col("status"),
        "low_income_subsidy_flag": from_cost_sharing_group(F.col("cost_sharing")),
    }
    entitlement = translated(F.when(has_no_month, NO_PART).otherwise(F.col("buy_in")), PARTS)
    spans = shaped(
        rows,
        **{name: F.coalesce(name, from_rif[name]) if name in from_rif else F.col(name) for name in STATUS_COLUMNS},
        **{WARNING: F.when(entitlement.isNull() & (F.col("buy_in") != ""), ODD_BUY_IN)},
        member_id="BENE_ID",
        mbi="MBI_NUM",
        birth_date="BENE_BIRTH_DT",
        gender="BENE_SEX_IDENT_CD",
        county_code=_ssa_county(F.col("STATE_CODE"), F.col("BENE_COUNTY_CD")),
        enrollment_start_date=first_day,
        enrollment_end_date=F.last_day(first_day),
        entitlement=entitlement,
        set_aside_reason=F.when(has_no_month & first_day.isNotNull(), NOT_ENTITLED),
    )
    return replace(table, rows=spans, fields=table.fields.regrouped(READ_FROM), warnings=(DERIVED,))


def add_entitlement_years(spans: DataFrame) -> DataFrame:
    """Give RIF's spans the years whose files are loaded. Someone who is not in such a file had no Part B that year."""
    stated = F.when(F.col("entitlement").isNotNull(), F.year("enrollment_start_date"))
    years = spans.agg(F.sort_array(set_of(stated)).alias("entitlement_years"))
    rif_years = F.when(F.col("source_format") == "rif", F.col("entitlement_years"))
    return spans.crossJoin(F.broadcast(years)).withColumn("entitlement_years", rif_years)


def _month(number: int) -> Column:
    cells = (F.col(list(columns.names)[number - 1]).alias(fact) for fact, columns in MONTHLY.items())
    return F.struct(F.lit(number).alias("month"), *cells)


def _ssa_county(state: Column, county: Column) -> Column:
    """The research files give the state apart."""
    whole = F.concat(F.lpad(state, 2, "0"), F.lpad(county, 3, "0"))
    return F.when(F.length(county) == 5, county).when(F.length(county).between(1, 3), whole)
