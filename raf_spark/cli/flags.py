"""The flags that several commands share. A flag that only one command has is declared next to that command."""

from dataclasses import replace
from typing import get_args

from raf_spark.cli.command import Style, choice, for_setting, marker, number, switch, text
from raf_spark.settings import TextFormat

TEXT_FORMATS: tuple[str, ...] = get_args(TextFormat)
FORMAT_HELP = "the format of text files (default: detected)"

CONFIG = text("config", "FILE", "a YAML file of options; flags win over it")
VERBOSE = replace(for_setting("verbose"), style=Style.ON)
LOG_FORMAT = for_setting("log_format")
JSON = marker("json", "print JSON")
OUTPUT = text("output", "PATH", "where to write")

WAREHOUSE = for_setting("warehouse", "W")
PAYMENT_YEAR = for_setting("payment_year", "Y")
MODEL_RUN = for_setting("model_run")
MASTER = for_setting("master", "URL")
REMOTE = for_setting("remote", "URL")
ENGINE = for_setting("engine")
ENGINE_FLAGS = (ENGINE, MASTER, REMOTE)
BENEFIT_YEAR = for_setting("benefit_year", "Y")
# Where a command takes one year, whichever the line of business.
YEAR = replace(PAYMENT_YEAR, help="the payment year, or an ACA plan's benefit year", alias="--benefit-year")
WHICH_RUN = (PAYMENT_YEAR, MODEL_RUN)
WHICH_RUN_OF_EITHER_LINE = (*WHICH_RUN, BENEFIT_YEAR)

CLAIMS = for_setting("claims", "P")
CLAIM_LINES = for_setting("claim_lines", "P")
CLAIM_DIAGNOSES = for_setting("claim_diagnoses", "P")
ENROLLMENT = for_setting("enrollment", "P")
PHARMACY = for_setting("pharmacy", "P")
MEMBER_STATUS = for_setting("member_status", "P")
MBI_CROSSWALK = for_setting("mbi_crosswalk", "P")
DATE_ORDER = for_setting("date_order")
KEEP_OTHER_PAYERS = for_setting("keep_other_payers")
COUNTY_CODES = for_setting("county_codes")
MEMBERS = number("members", "N", "how many members")

MODEL = text("model", "M", "such as cms-hcc-v28; `raf reference list` has them all")
MODEL_YEAR = for_setting("model_year", "Z")
REFERENCE = for_setting("reference", "DIR")
CHRONIC_HCCS = for_setting("chronic_hccs", "F")
CARRY_FORWARD = for_setting("carry_forward")
RAPS_VISITS = for_setting("raps_visits")
MCE_EDITS = for_setting("mce_edits")
SUCCESSOR_CODES = for_setting("successor_codes")

APPEND = for_setting("append")
ENROLLMENT_MODE = for_setting("enrollment_mode")
ALLOW_SHRINK = for_setting("allow_shrink")
EXPECTATIONS = for_setting("expectations", "DIR")
STAGE = choice("stage", ("ingest", "filter", "classify", "score", "publish"), "do this stage alone")
CLAIMS_FORMAT = for_setting("claims_format")
ACA = switch("aca", "generate an ACA market in place of a Medicare plan")
