"""The reference pages, the sample settings and the typed keywords that are made from the code, by `make docs`."""

import ast
import inspect
import json
import re
import textwrap
from decimal import Decimal
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import ByteSize

import raf_spark
from raf_spark import settings, tables
from raf_spark.aca.counts import ACA_FILTER_MEASURES, ACA_INGEST_MEASURES, ACA_PUBLISH_MEASURES
from raf_spark.cli.command import Style
from raf_spark.cli.commands import COMMANDS
from raf_spark.quality.measures import FILTER_MEASURES, INGEST_MEASURES, PUBLISH_MEASURES
from raf_spark.quality.suites import SUITES, load_suite
from raf_spark.tables import cuts
from raf_spark.tables.lines_of_business import ACA
from raf_spark.tables.table import BY_BENEFIT_YEAR, BY_YEAR_AND_RUN

ROOT = Path(__file__).parents[2]
MARK = "<!-- `make docs` writes what follows. -->\n"
TABLE_GROUPS = {
    "Results of `raf run`": (*tables.RESULTS, tables.HCC_CLAIMS, tables.CURRENT_MEMBER_MONTHS),
    "Results of `raf forecast`": tables.FORECAST,
    "Results of `raf reconcile`": tables.RECONCILIATION,
    "Results of `raf sweep` and `raf accrual`": (*tables.SWEEP_LISTS, tables.ACCRUAL_MONTHS),
    "Results of `raf aca run` and `raf aca transfers`": (*ACA.owned, tables.ACA_TRANSFERS),
    "Inputs, as they are stored": tables.DELIVERED,
    "CMS's reports and attribution, as they are stored": tables.REPORTS,
    "Logs and history": (*tables.LOGS, *tables.HISTORY),
}
MEASURES_BY_SUITE = {
    "ingest": INGEST_MEASURES,
    "filter": FILTER_MEASURES,
    "publish": PUBLISH_MEASURES,
    "aca_ingest": ACA_INGEST_MEASURES,
    "aca_filter": ACA_FILTER_MEASURES,
    "aca_publish": ACA_PUBLISH_MEASURES,
}
# Each example may use what those before it made.
API_ORDER = [
    "spark_session",
    "run",
    "read_table",
    "export",
    "runs",
    "gates",
    "explain",
    "evidence",
    "diff",
    "compare",
    "forecast",
    "summary",
    "statements",
    "views",
    "reconcile",
    "sweep",
    "accrual",
    "radv_sample",
    "radv_estimate",
    "write_report",
    "write_raps",
    "frailty",
    "run_aca",
    "aca_transfers",
    "deliveries",
    "withdraw",
    "vacuum",
    "verify",
    "calculate",
    "calculate_aca",
    "load_model",
    "PaymentYear",
    "read_claims",
    "read_enrollment",
    "member_periods",
    "filter_diagnoses",
    "classify",
    "score_members",
    "member_months",
]
KEYWORDS_OPENING = '''"""The public functions' keywords, for editors. `make docs` writes this from settings.py."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict

from raf_spark.settings import CountyCodes, EngineName, EnrollmentMode, EnrollmentRows, TextFormat


class Frame(Protocol):
    """A Spark or pandas DataFrame."""

    @property
    def columns(self) -> Any: ...


Input = str | Path | Frame'''
KEYWORD_TYPES = {
    "^Locations": "Input | Sequence[Input]",
    "^Location": "Input",
    "^Year|^Annotated.int": "int",
    "^ModelRunName": "str",
    "^Share|^Dollars|^Amount": "Decimal | float | str",
    "ByteSize": "int | str",
    "^date": "date | str",
    "^Epoch": "str | Mapping[str, str]",
    "^dict": "Mapping[Any, Any]",
    "tuple": "Sequence[Any]",
}


def table_lines():
    for title, group in TABLE_GROUPS.items():
        yield f"\n## {title}"
        for table in group:
            only_sql = "" if table.name in tables.EXPORTS else " Only SQL can read it."
            has_run_columns = table.partitions in (BY_YEAR_AND_RUN, BY_BENEFIT_YEAR)
            partitions = " and ".join(f"`{name}`" for name in table.partitions)
            layout = f" It is partitioned by {partitions}." if partitions and not has_run_columns else ""
            yield f"\n### {table.name}\n\nA row is {table.row}.{layout}{only_sql}\n"
            if table == tables.ACA_CLAIMS:
                yield "Its columns are those of [`claims`](#claims)."
                continue
            yield "| Column | Type | Meaning |\n|---|---|---|"
            for column in table.columns:
                if column.name in table.own_names or not has_run_columns:
                    not_exported = " (not exported)" if column.internal else ""
                    yield f"| `{column.name}` | `{column.type}` | {column.meaning}{not_exported} |"
    yield "\n## A summary's cuts and measures\n"
    yield "[`raf summary`](../how-to/cut-the-scores.md) gives a column for each cut, and then the measures."
    columns = ", ".join(f"`{name}`" for name in cuts.COLUMN_CUTS)
    yield f"Besides your own attributes and these cuts, it takes the columns {columns}."
    yield "\n| Cut | Is |\n|---|---|"
    yield from (f"| `{name}` | {meaning} |" for name, meaning in cuts.CUTS.items())
    yield "\n| Measure | Type | Meaning |\n|---|---|---|"
    yield from (f"| `{each.name}` | `{each.type}` | {each.meaning} |" for each in (*cuts.MEASURES, *cuts.CHANGES))
    yield f"\nEach measure but the last four is also given for last year, with `{cuts.LAST_YEAR}` before its name."


def usage(flag):
    if flag.style in (Style.ARGUMENT, Style.ARGUMENTS):
        return f"`{flag.metavar}{'...' if flag.style is Style.ARGUMENTS else ''}`"
    name = flag.spelling if flag.name == "payment_year" else flag.alias or flag.spelling
    if flag.choices:
        return f"`{name}` " + ", ".join(f"`{choice}`" for choice in flag.choices)
    return f"`{name} {flag.metavar}`" if flag.metavar else f"`{name}`"


def command_lines():
    for command in COMMANDS:
        yield f"\n## raf {command.name}\n\n{command.description}\n\n```sh\n{command.example}\n```\n"
        yield "| Flag | Meaning |\n|---|---|"
        for flag in (*command.arguments, *command.required, *command.optional):
            is_required = flag in command.required or flag.style is Style.ARGUMENT
            yield f"| **{usage(flag)}** | {flag.help} |" if is_required else f"| {usage(flag)} | {flag.help} |"


def setting_lines():
    for group in settings.GROUPS:
        title, _, introduction = inspect.getdoc(group).partition("\n\n")
        yield f"\n## {title.removesuffix('.')}\n" + (f"\n{introduction}\n" if introduction else "")
        yield "| Setting | Meaning | Default |\n|---|---|---|"
        for name, field in group.model_fields.items():
            choices = ", ".join(f"`{choice}`" for choice in choices_of(field.annotation))
            meaning = field.description + (f" One of {choices}." if choices else "")
            default = "" if field.default in (None, (), {}) else f"`{as_yaml(name)}`"
            yield f"| `{name}` | {meaning} | {default} |"


def choices_of(kind):
    if get_origin(kind) is Literal:
        return get_args(kind)
    return [choice for option in get_args(kind) if get_origin(option) is Literal for choice in get_args(option)]


def as_yaml(name):
    value = settings.Settings.model_fields[name].default
    if isinstance(value, ByteSize):
        return f"{value // 10**9}GB"
    return "" if value is None else str(value) if isinstance(value, str | Decimal) else json.dumps(value)


def sample_lines():
    yield "# Every setting at its default, as `make docs` writes it. Copy what you need into a file for --config."
    for group in settings.GROUPS:
        yield f"\n# --- {inspect.getdoc(group).splitlines()[0]}"
        for name in group.model_fields:
            yield textwrap.fill(settings.plain_meaning(name), 120, initial_indent="# ", subsequent_indent="# ")
            yield f"{name}: {as_yaml(name)}".rstrip()


def keyword_lines():
    yield KEYWORDS_OPENING
    shared = [name for name in settings.Settings.model_fields if all_use(name, settings.READERS)]
    declared = ast.walk(ast.parse(inspect.getsource(settings)))
    kinds = {node.target.id: ast.unparse(node.annotation) for node in declared if isinstance(node, ast.AnnAssign)}
    classes = {"Reading": shared, "All": list(settings.Settings.model_fields)}
    classes |= {task.title().replace("_", ""): settings.settings_of(task) for task in settings.ALL_TASKS}
    for title, names in classes.items():
        extends = title != "Reading" and set(shared) <= set(names)
        yield f"\n\nclass {title}Keywords({'ReadingKeywords' if extends else 'TypedDict'}, total=False):"
        yield from (f"    {name}: {keyword_type(kinds[name])}" for name in names if not (extends and name in shared))


def all_use(name, tasks):
    return all(name in settings.settings_of(task) for task in tasks)


def keyword_type(declared):
    """Return the type that a caller may pass, which is wider than the one that a setting ends up with."""
    for pattern, kind in KEYWORD_TYPES.items():
        if re.search(pattern, declared):
            return kind + (" | None" if declared.endswith("| None") else "")
    return declared.replace("'", '"')


def api_lines():
    for name in API_ORDER:
        function = getattr(raf_spark, name)
        summary, *sections = re.split(r"\n\n(?=\w+:\n)", inspect.getdoc(function))
        yield f"\n## {name}\n\n```text\n{signature_of(name, function)}\n```\n\n{summary}"
        for section in sections:
            title, _, body = section.partition(":\n")
            body = textwrap.dedent(body)
            entries = [entry.split(": ", 1) for entry in body.replace("\n    ", " ").splitlines()]
            if title == "Example":
                yield f"\n```pycon\n{body}\n```"
            elif title == "Returns":
                yield f"\n**Returns:** {body}"
            else:
                yield f"\n| {'Argument | Meaning' if title == 'Args' else 'Raises | When'} |\n|---|---|"
                yield from (f"| `{term}` | {meaning} |" for term, meaning in entries)
        if task := re.search(r'for_task\("(\w+)"', inspect.getsource(function)):
            names = ", ".join(f"`{setting}`" for setting in settings.settings_of(task[1]))
            yield "\n" + textwrap.fill(f"It uses these [settings](settings.md): {names}.", 120)


def signature_of(name, function):
    signature = inspect.signature(function)
    untyped = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = f"raf_spark.{name}{signature.replace(parameters=untyped, return_annotation=signature.empty)}"
    return textwrap.fill(text, 100, subsequent_indent="    ")


def measure_lines():
    for suite, measures in MEASURES_BY_SUITE.items():
        checks = [check for check in load_suite(suite, None) if check.table == "measures"]
        other_tables = ", ".join(f"`{name}`" for name in SUITES[suite][1:])
        yield f"\n### {suite}.yml\n\n" + textwrap.fill(f"Its other tables are {other_tables}.", 120) + "\n"
        if suite == "aca_ingest":
            yield "It has the measures of `ingest.yml`, and these:\n"
            measures = [measure for measure in measures if measure not in INGEST_MEASURES]
        yield "| Measure | Meaning | By default |\n|---|---|---|"
        for measure in measures:
            limits = [limit_of(check) for check in checks if check.kwargs["column"] == measure.name]
            yield f"| `{measure.name}` | {measure.meaning} | {'; '.join(limits) or 'not checked'} |"


def limit_of(check):
    bounds = {"under": check.kwargs.get("min_value"), "over": check.kwargs.get("max_value")}
    if bounds["under"] == bounds["over"]:
        return f"{check.level}s unless {bounds['over']}"
    return f"{check.level}s " + " or ".join(f"{side} {bound}" for side, bound in bounds.items() if bound is not None)


def pages():
    """Each page, and the text that it should have."""
    yield ROOT / "conf" / "settings.yml", "\n".join(sample_lines()) + "\n"
    yield ROOT / "raf_spark" / "keywords.py", "\n".join(keyword_lines()) + "\n"
    generated = {
        "tables": table_lines(),
        "commands": command_lines(),
        "settings": setting_lines(),
        "gates": measure_lines(),
        "api": api_lines(),
    }
    for name, lines in generated.items():
        path = ROOT / "docs" / "reference" / f"{name}.md"
        written_by_hand = path.read_text(encoding="utf-8").partition(MARK)[0]
        yield path, written_by_hand + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
