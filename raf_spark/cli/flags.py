"""The flags that several commands share. A flag of one command alone stands beside that command."""

from dataclasses import replace
from typing import get_args

from raf_spark.cli.command import Flag, choice, marker, number, switch, text, texts
from raf_spark.settings import ENGINES, MODEL_RUNS, EnrollmentMode, TextFormat

TEXT_FORMATS: tuple[str, ...] = get_args(TextFormat)
FORMAT_HELP = "the format of text files (default: detected)"

CONFIG = text("config", "FILE", "a YAML file of options; flags win over it")
VERBOSE = marker("verbose", "show the engine's output, which can quote data")
JSON = marker("json", "print JSON")
OUTPUT = text("output", "PATH", "where to write")

WAREHOUSE = text("warehouse", "W", "a folder, an object-store URI or a catalog.schema")
PAYMENT_YEAR = number("payment_year", "Y", "the year that CMS pays for; diagnoses come from the year before")
MODEL_RUN = choice("model_run", MODEL_RUNS, "CMS's run (`raf run` defaults to final)")
MASTER = text("master", "URL", "a Spark master (default: local)")
REMOTE = text("remote", "URL", "a Spark Connect server")
ENGINE = choice("engine", ENGINES, "what runs the work (default: auto, which is embedded for local files)")
ENGINE_FLAGS = (ENGINE, MASTER, REMOTE)
BENEFIT_YEAR = number("benefit_year", "Y", "an ACA plan's year: that of its claims and enrollment")
# Where a command takes one year, whichever the line of business.
YEAR = replace(PAYMENT_YEAR, help="the payment year, or an ACA plan's benefit year", alias="--benefit-year")
WHICH_RUN = (PAYMENT_YEAR, MODEL_RUN)
WHICH_RUN_OF_EITHER_LINE = (*WHICH_RUN, BENEFIT_YEAR)

CLAIMS = texts("claims", "P", "a file, folder, glob or table; may be repeated")
CLAIM_LINES = texts("claim_lines", "P", "the claims' lines, if --claims has only their headers; may be repeated")
CLAIM_DIAGNOSES = texts(
    "claim_diagnoses", "P", "the claims' diagnoses, if they are a table of their own; may be repeated"
)
ENROLLMENT = texts("enrollment", "P", "a file, folder, glob or table; may be repeated")
PHARMACY = texts("pharmacy", "P", "pharmacy claims: a file, folder, glob or table; may be repeated")
MEMBER_STATUS = texts("member_status", "P", "dated spans of dual, low-income, institutional, hospice or ESRD status")
MBI_CROSSWALK = texts("mbi_crosswalk", "P", "mbi, with previous_mbi or member_id; or a CCLF9 file")
DATE_ORDER = choice("date_order", ("month-first", "day-first"), "default: as the file proves, else month first")
KEEP_OTHER_PAYERS = switch("keep_other_payers", "score spans whose payer_type is commercial, medicaid or self-insured")
COUNTY_CODES = choice("county_codes", ("ssa", "fips"), "what county_code holds (default: ssa)", str.lower)
MEMBERS = number("members", "N", "how many members")

MODEL = text("model", "M", "such as cms-hcc-v28; `raf reference list` has them all")
MODEL_YEAR = number("model_year", "Z", "score under the tables and factors of this payment year")
REFERENCE = text("reference", "DIR", "your own reference data, laid over what ships")
CHRONIC_HCCS = text("chronic_hccs", "F", "your own list of the HCCs to recapture, with the columns models and hcc")
CARRY_FORWARD = switch("carry_forward", "keep the members of the year before enrolled through the payment year")
RAPS_VISITS = switch("raps_visits", "count PACE visits with no eligible procedure in the models that take RAPS")
MCE_EDITS = switch("mce_edits", "apply the Medicare Code Editor's age edits (default: on)")
SUCCESSOR_CODES = switch("successor_codes", "score codes newer than CMS's tables as the codes that they replace")

APPEND = switch("append", "add the inputs, if any, to what the warehouse holds")
ENROLLMENT_MODE = choice(
    "enrollment_mode", get_args(EnrollmentMode), "appended spans are added, restate their members, or replace all"
)
ALLOW_SHRINK = switch("allow_shrink", "publish even if there is far less data than last time")
EXPECTATIONS = text("expectations", "DIR", "your own gates; see `raf gates --copy-to`")
STAGE = choice("stage", ("ingest", "filter", "classify", "score", "publish"), "do this stage alone")
CLAIMS_FORMAT = choice("claims_format", TEXT_FORMATS, FORMAT_HELP)
ACA = switch("aca", "make up an ACA market, and not a Medicare plan")


def cms_files(name: str, title: str) -> Flag[list[str]]:
    return texts(name, "P", f"CMS's {title}: a file, folder or glob; may be repeated")
