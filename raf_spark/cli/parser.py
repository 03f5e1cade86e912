"""The commands and their flags."""

from argparse import ArgumentParser, BooleanOptionalAction
from datetime import date
from typing import Any, get_args

from raf_spark import __version__
from raf_spark.models.calculator import sex_code
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES
from raf_spark.settings import TextFormat
from raf_spark.warehouse.tables import TABLES


def _switch(text: str) -> dict[str, Any]:
    return {"action": BooleanOptionalAction, "help": text}


def _value(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, **more}


def _day(text: object) -> date:
    return date.fromisoformat(str(text))


FLAGS: dict[str, dict[str, Any]] = {
    "payment_year": _value("Y", "the year that CMS pays for; diagnoses come from the year before", type=int),
    "model_run": {"choices": ("initial", "midyear", "final"), "help": "CMS's run (`raf run` defaults to final)"},
    "warehouse": _value("W", "a folder, an object-store URI or a catalog.schema"),
    "claims": _value("P", "a file, folder, glob or table; may be repeated", action="append"),
    "enrollment": _value("P", "a file, folder, glob or table; may be repeated", action="append"),
    **{
        name: {"choices": get_args(TextFormat), "help": "the format of text files (default: detected)"}
        for name in ("claims_format", "enrollment_format", "format")
    },
    "kind": {"choices": ("claims", "enrollment", "beneficiaries", "diagnoses", "rates"), "help": "default: detected"},
    "date_order": {"choices": ("month-first", "day-first"), "help": "default: as the file proves, else month first"},
    "mbi_crosswalk": _value("P", "mbi, with previous_mbi or member_id; or a CCLF9 file", action="append"),
    "keep_other_payers": _switch("score spans whose payer_type is commercial, medicaid or self-insured"),
    "model_year": _value("Z", "score under the tables and factors of this payment year", type=int),
    "carry_forward": _switch("keep those enrolled in the period's last month enrolled through the year"),
    "append": _switch("add the inputs to what the warehouse holds"),
    "allow_shrink": _switch("publish even if there is far less data than last time"),
    "part_a_full_risk": _switch("score in full new enrollees who had Part A all through the period"),
    "provider_type_rule": _switch("refuse specialties that CMS does not accept (default: on)"),
    "audio_only_rule": _switch("refuse audio-only visits (default: on)"),
    "mce_edits": _switch("apply the Medicare Code Editor's age edits (default: on)"),
    "successor_codes": _switch("score codes newer than CMS's tables as the codes that they replace"),
    "county_codes": {"choices": ("ssa", "fips"), "type": str.lower, "help": "what county_code holds (default: ssa)"},
    "stage": {"choices": ("ingest", "filter", "classify", "score", "publish"), "help": "do this stage alone"},
    "reference": _value("DIR", "your own reference data, laid over what ships"),
    "expectations": _value("DIR", "your own gates; see `raf gates --copy-to`"),
    "master": _value("URL", "a Spark master (default: local)"),
    "remote": _value("URL", "a Spark Connect server"),
    "output": _value("PATH", "where to write"),
    "model": _value("M", "such as cms-hcc-v28; `raf reference list` has them all"),
    "beneficiaries": _value("P", "ID, DOB, SEX, OREC and the model's flags"),
    "diagnoses": _value("P", "ID and ICD10"),
    "members": _value("N", "how many members", type=int),
    "seed": _value("S", "the same seed gives the same rows (default: 0)", type=int),
    "file_format": {"choices": ("parquet", "csv"), "help": "default: parquet"},
    "years": _value("N", "years of claims, the last being that before the payment year (default: 1)", type=int),
    "through": _value("DATE", "leave out claims that were not yet submitted on this day", type=_day),
    "rates": _value("F", "CMS's county rate book; repeat it for PACE's", action="append"),
    "plans": _value("F", "star ratings and bids"),
    "scenarios": _value("F", "a YAML file of scenarios to set side by side"),
    "data_through": _value("DATE", "the day up to which claims are in (default: found from the claims)", type=_day),
    "backtest": _switch("also cut this finished year at months 3, 6 and 9, and show the forecast's error"),
    "gaps": _switch("find and value gaps (default: on)"),
    "member_list": _value("P", "the members under audit: a column member_id or mbi"),
    "most": _value("N", "claims for each HCC (default: 2)", type=int),
    **{
        name: _value("P", f"CMS's {text}: a file, folder or glob; may be repeated", action="append")
        for name, text in {"mmr": "MMR", "mor": "MOR", "mao004": "MAO-004", "raps": "RAPS files"}.items()
    },
    "mor_layout": _value("F", "the layout of MOR record types that we lack; may be repeated", action="append"),
    "cms_files": _switch("also write the MMR, MOR, MAO-004 and RAPS files that CMS would send"),
    "plant": _switch("with --cms-files, plant differences of every cause, and list them"),
    "json": {"action": "store_const", "const": True, "help": "print JSON"},
    "age": _value("A", "on 1 February of the payment year", type=int),
    "sex": {"choices": ("F", "M"), "type": sex_code, "help": "female and male will do too"},
    "orec": {"choices": range(4), "type": int, "help": "original reason for entitlement (default: 1 under 65, else 0)"},
    "dual": {"choices": DUAL_STATUSES, "help": "this month's dual status"},
    "medicaid": _switch("dual in some other month of the year"),
    "institutional": _switch("long-term institutional"),
    "low_income": _switch("has the Part D low-income subsidy (default: if dual)"),
    "new_enrollee": _switch("under 12 months of Part B in the collection period"),
    "esrd_stage": {"choices": ESRD_STAGES},
    "plan_type": {"choices": PLAN_TYPES, "type": str.upper},
    "frailty_score": _value("X", "added to the Part C score"),
    "from_model": _value("M[:YEAR]", "the model before; YEAR picks its tables and factors"),
    "to_model": _value("M[:YEAR]", "the model after"),
    "source": _value("TEXT", "where the package came from"),
    "confidence": _value("TEXT", "how far it can be trusted"),
    "docs": _value("DIR", "build Great Expectations' Data Docs there"),
    "open": {"action": "store_const", "const": True, "help": "open the Data Docs in a browser"},
    "copy_to": _value("DIR", "copy the default suites there, for editing"),
}
ALIASES = {"from_model": ["--from"], "to_model": ["--to"], "member_list": ["--members"]}
SPARK = "master remote"
CHOICE = f"payment_year model_run {SPARK}"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="raf",
        description="Exact Medicare Advantage risk scores from claims and enrollment. Start with `raf demo`.",
        epilog="Exit status: 0 done, 2 bad usage or input, 3 a quality gate failed, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"raf-spark {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(group: Any, name: str, handler: str, text: str, required: str, optional: str) -> ArgumentParser:
        sub: ArgumentParser = group.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for title, names in (("required, here or in --config", required), ("optional", optional)):
            section = sub.add_argument_group(title)
            for flag in names.split():
                section.add_argument(f"--{flag.replace('_', '-')}", *ALIASES.get(flag, ()), **FLAGS[flag])
        sub.add_argument("--config", metavar="FILE", help="a YAML file of options; flags win over it")
        sub.add_argument(
            "--verbose", action="store_const", const=True, help="show Spark's output, which can quote data"
        )
        sub.set_defaults(handler=handler, required=required.split())
        return sub

    rules = "model_year carry_forward part_a_full_risk provider_type_rule audio_only_rule mce_edits reference"
    rules += " successor_codes county_codes"
    reading = "claims_format enrollment_format date_order mbi_crosswalk keep_other_payers"
    status = "orec dual medicaid institutional low_income new_enrollee esrd_stage plan_type frailty_score"
    command(commands, "demo", "running:demo", "score a small made-up plan", "", "members warehouse")
    command(
        commands,
        "run",
        "running:run",
        "score a payment year, and publish it",
        "payment_year warehouse",
        f"enrollment claims model_run {reading} {rules} append allow_shrink expectations stage {SPARK}",
    )
    inspect = command(
        commands,
        "inspect",
        "inspect:inspect",
        "show how a file will be read, and what is wrong with it",
        "",
        f"kind format date_order keep_other_payers payment_year json {SPARK}",
    )
    inspect.add_argument("file", metavar="FILE", help="a file, folder, glob or table")
    explain = command(
        commands,
        "explain",
        "reading:explain",
        "show one member's claims, HCCs and factors",
        "warehouse",
        f"json {CHOICE}",
    )
    explain.add_argument("member_id", metavar="MEMBER_ID")
    export = command(
        commands, "export", "reading:export", "write a table as .csv or .parquet", "warehouse output", CHOICE
    )
    export.add_argument("table", choices=TABLES, metavar="TABLE", help=", ".join(TABLES))
    command(
        commands,
        "forecast",
        "forecast:forecast",
        "price a published run, project it, and value its gaps",
        "rates warehouse",
        f"plans county_codes scenarios data_through backtest gaps json {CHOICE}",
    )
    command(commands, "report", "forecast:report", "write one HTML page of aggregates", "warehouse output", CHOICE)
    command(
        commands,
        "evidence",
        "forecast:evidence",
        "export the best claims for members under audit",
        "warehouse member_list output",
        f"most {CHOICE}",
    )
    command(
        commands,
        "reconcile",
        "reconcile:reconcile",
        "set a run beside CMS's files, and explain each difference",
        "warehouse",
        f"mmr mor mao004 mor_layout mbi_crosswalk json {CHOICE}",
    )
    command(
        commands,
        "health",
        "reconcile:health",
        "show duplicates, lags and errors in what is sent to CMS",
        "",
        f"raps claims warehouse json {CHOICE}",
    )
    calc = command(
        commands,
        "calc",
        "calc:calc",
        "score one person, without Spark",
        "payment_year age sex",
        f"{status} model model_year mce_edits successor_codes reference json",
    )
    calc.add_argument("codes", nargs="*", metavar="CODE")
    command(
        commands,
        "score",
        "running:score",
        "do what CMS's own program does",
        "model payment_year beneficiaries diagnoses output",
        f"mce_edits reference {SPARK}",
    )
    command(
        commands,
        "compare",
        "compare:compare",
        "show what a change of model does to a population",
        "from_model to_model",
        f"warehouse enrollment claims carry_forward reference json {CHOICE}",
    )
    command(commands, "runs", "reading:runs", "list past runs", "warehouse", f"json {CHOICE}")
    diff = command(
        commands,
        "diff",
        "reading:diff",
        "say whose scores moved between two runs, and why",
        "warehouse",
        f"output payment_year {SPARK}",
    )
    diff.add_argument(
        "runs", nargs="*", metavar="RUN", help="two ids or numbers from `raf runs` (default: a year's last two)"
    )
    command(
        commands,
        "gates",
        "reading:gates",
        "show the last run's gate results, or their Data Docs",
        "",
        f"warehouse docs open copy_to {CHOICE}",
    )
    command(
        commands,
        "synth",
        "running:synth",
        "make up a population",
        "members payment_year output",
        f"seed years through cms_files plant file_format {SPARK}",
    )
    reference = commands.add_parser("reference", help="list models, or import a CMS model package")
    actions = reference.add_subparsers(metavar="ACTION", required=True)
    command(actions, "list", "reference:list_models", "show each model and year, with its source", "", "reference json")
    importer = command(
        actions,
        "import",
        "reference:import_model",
        "turn a CMS model package into reference data",
        "",
        "output reference payment_year model source confidence",
    )
    importer.add_argument("package", metavar="PACKAGE", help="a folder or zip")
    return parser
