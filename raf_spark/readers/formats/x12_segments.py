"""Split X12 interchanges into segments, and group each claim's segments into one row."""

import re
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Row, SparkSession, Window
from pyspark.sql import functions as F

from raf_spark.errors import InputError, WrongInputError
from raf_spark.readers.files.input_file import InputFile, check_line_length, opening
from raf_spark.readers.files.lines import carried, read_lines, read_whole
from raf_spark.readers.source import NUMBERED, plain_path
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import in_order_of, max_of, null_if_empty, set_of
from raf_spark.runtime.frames import union
from raf_spark.tables.inputs import ORIGIN

# Split X12 interchanges into segments, and check that each file is whole.
#
# Each ISA segment declares the separators of its own interchange. A file is cut at the terminator that its first ISA
# declares, and only if a later one declares another is the file read again, in one piece.

ENVELOPES = {"ISA": "IEA", "GS": "GE", "ST": "SE"}
OUTSIDE_TRANSACTIONS = ("ISA", "IEA", "GS", "GE", "TA1")
ISA_ELEMENTS = 16


def _isa_elements(separator: str) -> str:
    mark = rf"\x{ord(separator):02X}"
    return rf"{mark}\d\d{mark}(?:[^{mark}]*{mark}){{{ISA_ELEMENTS - 2}}}"


ELEMENT_SEPARATORS = [chr(code) for code in range(1, 128) if re.fullmatch(r"[^\w\s]|\t", chr(code), re.ASCII)]
# An ISA segment up to its component separator. Without back-references, each element separator needs its own pattern.
ISA = "ISA(?:{})[\r\n]*\\W".format("|".join(map(_isa_elements, ELEMENT_SEPARATORS)))
# A break after the component separator is the terminator, unless it only wraps the line.
TERMINATOR = r"([\r\n]+[^\w\s]|\W)"
MAX_MIXED_FILE_BYTES = 256 * 2**20
# Private to Unicode, and so in no claim.
ELEMENT = "\ue000"
COMPONENT = "\ue001"
SEGMENT = "\ue002"
INTERCHANGE = "\ue003"


def read_segments(spark: SparkSession, files: Sequence[InputFile]) -> tuple[DataFrame, tuple[str, ...]]:
    """Return a row per segment, and warnings.

    A row has a `tag` and `elements`, each of which is a list of components.
    """
    segments = _segments(spark, files, ())
    surveys = _survey(segments)
    mixed_paths = {plain_path(survey["source_file"]) for survey in surveys if survey["has_other_terminator"]}
    if mixed := [file for file in files if plain_path(file.path) in mixed_paths]:
        segments = _segments(spark, [file for file in files if file not in mixed], mixed)
        surveys = _survey(segments)
    for survey in surveys:
        _refuse_damage(survey)
    miscounted = [plain_path(survey["source_file"]) for survey in surveys if survey["is_miscounted"]]
    more = f" and {len(miscounted) - 1} more" if len(miscounted) > 1 else ""
    warning = "SE01 does not match the segments. Check that none is lost."
    return segments, tuple(f"{path}{more}: {warning}" for path in miscounted[:1])


def element(number: int, component: int = 0, segment: str = "elements") -> Column:
    """Return an element by its X12 position: CLM05-3 is element(5, 2)."""
    return null_if_empty(F.get(F.get(segment, number), component))


def refuse_other_transactions(path: str, head: bytes) -> None:
    """Refuse by name an X12 file whose first transaction is not an 837."""
    unwrapped = re.sub(rb"(?<=\w)[\r\n]+(?!ST\W)", b"", head[:2000].lstrip())
    first = re.match(rb"ISA(\W)..\1.*?\WST\1(\d{3})\W", unwrapped, re.DOTALL)
    number = first[2].decode() if first else "837"
    if number == "834":
        raise InputError(
            f"{path} is an X12 834 (benefit enrollment), which is not read: no standard element of it holds dual "
            "status. Give the enrollment as a table, or as CMS's MMR."
        )
    if number != "837":
        raise InputError(f"{path} is an X12 {number}. Of X12's transactions, only 837 claims are read. Leave it out.")


def separators(path: str, head: bytes) -> tuple[str, ...]:
    """Return the element, component and segment separators of the first interchange."""
    text = head.lstrip()[:1000].decode("latin-1")
    parts = text.split(text[3], ISA_ELEMENTS) if text.startswith("ISA") and len(text) > 3 else []
    ending = parts[ISA_ELEMENTS].lstrip("\r\n") if len(parts) > ISA_ELEMENTS else ""
    declared = re.match(f"(.){TERMINATOR}", ending)
    marks = (text[3:4], *(group[-1] for group in (declared.groups() if declared else ())))
    if len(set(marks)) != 3 or not all(mark.isascii() and not mark.isalnum() and mark not in " \0" for mark in marks):
        raise InputError(f"{path} does not begin with a whole X12 ISA segment. Check the file, and its format.")
    return marks


def _segments(spark: SparkSession, plain: Sequence[InputFile], mixed: Sequence[InputFile]) -> DataFrame:
    by_terminator: dict[str, list[InputFile]] = {}
    for file in plain:
        by_terminator.setdefault(separators(file.path, opening(spark, file))[2], []).append(file)
    frames = [
        read_lines(spark, group, None if mark in "\r\n" else mark).drop("content")
        for mark, group in by_terminator.items()
    ]
    frames += [_cut_by_own_terminators(spark, file) for file in mixed]
    # Line breaks mean nothing, even inside a segment: some systems wrap at 80 columns.
    rows = union(frames).withColumn("text", F.trim(F.translate("value", "\r\n\x1a\ufeff", "")))
    text = F.col("text")
    is_header = regex.matches(text, r"^ISA\W")
    marks = F.struct(F.substring(text, 4, 1).alias("element"), F.substring(text, -1, 1).alias("component"))
    rows = rows.withColumn("marks", carried(is_header, marks))
    rows = rows.select(
        _split(text, F.col("marks.element"), F.col("marks.component")).alias("elements"),
        F.length("value").alias("size"),
        _hides_an_interchange(text).alias("hides_an_interchange"),
        *ORIGIN,
    )
    return rows.withColumn("tag", F.get(F.get("elements", 0), 0))


def _hides_an_interchange(text: Column) -> Column:
    """Test whether text holds an ISA segment and more, which happens when that interchange has another terminator."""
    return F.when(text.contains("ISA"), regex.matches(text, ISA) & ~regex.matches(text, f"^{ISA}$")).otherwise(False)


def _cut_by_own_terminators(spark: SparkSession, file: InputFile) -> DataFrame:
    if file.size > MAX_MIXED_FILE_BYTES / (10 if file.path.endswith(".gz") else 1):
        raise InputError(
            f"{file.path} has interchanges with different segment terminators, and is past our limit for such a file: "
            f"{MAX_MIXED_FILE_BYTES >> 20} MB, or a tenth of that gzipped. Split it before each ISA."
        )
    text = regex.replace("value", "^\u00ef\u00bb\u00bf", "")
    interchanges = F.split(regex.replace(text, f"({ISA})", f"{INTERCHANGE}$1"), INTERCHANGE)

    def segments_of(interchange: Column) -> Column:
        terminator = F.right(regex.extract(interchange, f"^{ISA}{TERMINATOR}", 1), F.lit(1))
        return F.split(F.replace(interchange, terminator, F.lit(SEGMENT)), SEGMENT)

    pieces = F.flatten(F.transform(interchanges, segments_of))
    rows = read_whole(spark, file).select("source_file", F.posexplode(pieces).alias("place", "value"))
    number = F.row_number().over(Window.partitionBy("source_file").orderBy("place"))
    return rows.where(regex.matches("value", r"[^\s\x1a]")).select(
        "value",
        "source_file",
        F.lit(NUMBERED).cast("long").alias("source_block"),
        number.cast("long").alias("source_position"),
    )


def _split(segment: Column, element_mark: Column, component_mark: Column) -> Column:
    marked = F.replace(F.replace(segment, element_mark, F.lit(ELEMENT)), component_mark, F.lit(COMPONENT))
    return F.transform(F.split(marked, ELEMENT), lambda text: F.split(F.trim(text), COMPONENT))


def _survey(segments: DataFrame) -> list[Row]:
    """Summarize the segments, with a row for each file."""
    tag = F.col("tag")
    is_malformed = tag.isNull() | ~regex.matches(tag, "^[A-Z][A-Z0-9]{1,2}$") | (F.size("elements") < 2)
    declared = F.when((tag == "SE") & regex.matches(element(1), r"^\d{1,9}$"), element(1).cast("int")).otherwise(0)
    files = segments.groupBy("source_file").agg(
        *(F.count_if(tag == name).alias(name) for name in (*ENVELOPES, *ENVELOPES.values())),
        F.max("hides_an_interchange").alias("has_other_terminator"),
        F.min(F.when(is_malformed, F.col("source_position"))).alias("first_malformed"),
        F.max((tag == "ST") & ~element(1).eqNullSafe("837")).alias("has_other_transactions"),
        F.max("size").alias("longest"),
        F.max_by("tag", "source_position").alias("last_tag"),
        (F.sum(declared) != F.count_if(~tag.isin(*OUTSIDE_TRANSACTIONS))).alias("is_miscounted"),
    )
    return sorted(files.collect())


def _refuse_damage(survey: Row) -> None:
    path = plain_path(survey["source_file"])
    check_line_length(path, survey["longest"])
    is_unclosed = any(survey[opens] != survey[closes] for opens, closes in ENVELOPES.items())
    if is_unclosed or survey["last_tag"] != "IEA" or survey["has_other_terminator"]:
        raise InputError(f"{path} is cut off or damaged: an ISA, GS or ST lacks its end. Get a whole copy of it.")
    if number := survey["first_malformed"]:
        raise InputError(f"{path}, segment {number}: this is not an X12 segment. Get a whole copy of it.")
    if survey["has_other_transactions"]:
        raise WrongInputError(f"{path} holds X12 transactions other than 837 claims. Leave it out.")


# Gather an 837's segments into one row per claim, with what the claim inherits from the loops above it.

TAGS = ("GS", "ST", "SE", "BHT", "HL", "SBR", "NM1", "PRV", "CLM", "DTP", "REF", "PWK", "HI", "LX", "SV1", "SV2")
SERVICES = ("SV1", "SV2")
INHERITED = ("member", "guide", "created", "billing_npi", "billing_taxonomy", "source_block")
OUTSIDE = -1


def gather_claims(segments: DataFrame) -> DataFrame:
    """Group each claim's segments into one row. A diagnosis or service outside any claim gets a row with no `clm`."""
    tag = F.col("tag")
    position = F.col("position")
    in_header = F.col("loop") == "CLM"
    on_line = F.col("loop").isin(*SERVICES)
    is_rendering = _is("NM1", "82")
    is_its_taxonomy = _is("PRV", "PE")
    procedure = F.get("elements", F.when(tag == "SV1", 1).otherwise(2))
    line_provider = F.struct(
        "service", F.when(is_rendering, _npi()).alias("npi"), F.when(is_its_taxonomy, element(3)).alias("taxonomy")
    )
    paperwork = F.concat_ws("*", element(1), element(2))
    claim = F.when(F.col("claim") == OUTSIDE, position).otherwise(F.col("claim"))
    placed = _in_loops(segments.where(tag.isin(*TAGS))).withColumnRenamed("source_position", "position")
    return placed.groupBy("source_file", claim.alias("source_position")).agg(
        *(F.max(name).alias(name) for name in INHERITED),
        max_of(F.when(tag == "CLM", F.col("elements"))).alias("clm"),
        F.coalesce(F.min(_day("434", 1, in_header)), F.min(_day("472", 1, F.lit(True)))).alias("begins"),
        F.coalesce(F.max(_day("434", -1, in_header)), F.max(_day("472", -1, F.lit(True)))).alias("ends"),
        F.flatten(in_order_of(position, F.slice("elements", 2, 999), tag == "HI")).alias("health_codes"),
        F.max(F.when(in_header & _is("REF", "F8"), element(2))).alias("cited"),
        F.max(F.when(in_header & _is("REF", "EA"), element(2))).alias("medical_record"),
        set_of(F.when(in_header & (tag == "PWK"), paperwork)).alias("paperwork"),
        F.max(F.when(in_header & is_rendering, _npi())).alias("rendering_npi"),
        F.max(F.when(in_header & is_its_taxonomy, element(3))).alias("rendering_taxonomy"),
        F.max(F.when(in_header & _is("NM1", "71"), element(9))).alias("attending_npi"),
        in_order_of(position, line_provider, on_line & (is_rendering | is_its_taxonomy)).alias("line_providers"),
        F.max(tag == "SV2").alias("has_revenue_lines"),
        F.sort_array(
            F.collect_list(F.when(tag.isin(*SERVICES), F.struct(position, procedure.alias("procedure"))))
        ).alias("services"),
    )


def checked_date(text: Column) -> Column:
    """Accept a date only as CCYYMMDD. Anything else is made unreadable, for the cleaning to reject."""
    return F.when(regex.matches(text, r"^\d{8}$"), text).otherwise(F.concat(F.lit("?"), text))


def _is(tag: str, qualifier: str) -> Column:
    return (F.col("tag") == tag) & (element(1) == qualifier)


def _npi() -> Column:
    """Return a provider's NPI, which is empty if the provider is named without one."""
    return F.coalesce(element(9), F.lit(""))


def _day(qualifier: str, end: int, where: Column) -> Column:
    """Return the first day of a date or range, or with an `end` of -1 its last."""
    return F.when(where & _is("DTP", qualifier), checked_date(F.substring_index(element(3), "-", end)))


def _in_loops(segments: DataFrame) -> DataFrame:
    tag = F.col("tag")
    position = F.col("source_position")

    def latest(name: str, number: int) -> Column:
        return carried(tag == name, F.coalesce(element(number), F.lit("")))

    opened = F.when(tag == "CLM", position).otherwise(OUTSIDE)
    placed = segments.withColumns(
        {
            "claim": F.coalesce(carried(tag.isin("CLM", "HL", "ST", "SE"), opened), F.lit(OUTSIDE)),
            # After an SBR, a claim's NM1 and REF segments are about another payer.
            "loop": carried(tag.isin("CLM", "SBR", "LX", *SERVICES), tag),
            "service": carried(tag.isin(*SERVICES), position),
            "guide": F.concat_ws(" ", latest("ST", 3), latest("GS", 8)),
            "created": latest("BHT", 4),
        }
    )
    is_outside = F.col("claim") == OUTSIDE
    opens_level = tag.isin("HL", "ST")
    opens_billing = (tag == "ST") | ((tag == "HL") & (element(3) == "20"))

    def inherited(is_stated: Column, value: Column, is_forgotten: Column) -> Column:
        is_own = is_stated & is_outside
        return carried(is_forgotten | is_own, F.coalesce(F.when(is_own, value), F.lit("")))

    return placed.withColumns(
        {
            # A new HL forgets the member, so a dependent's claim is rejected and never credited to the subscriber.
            "member": inherited(_is("NM1", "IL"), element(9), opens_level),
            "billing_npi": inherited(_is("NM1", "85"), element(9), opens_billing),
            "billing_taxonomy": inherited(_is("PRV", "BI"), element(3), opens_billing),
        }
    ).where(~is_outside | tag.isin("HI", *SERVICES))
