"""What was found of each fact that moves a score, and which unread names look like those that were not."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from raf_spark.readers.columns import DIAGNOSES, header_key
from raf_spark.readers.facts import FACTS, Fact
from raf_spark.readers.lookalikes import column_for_code, has_unknown_values, is_accounted_for, looks_like
from raf_spark.readers.source import TABLE, Source, file_of
from raf_spark.runtime.wording import some_of
from raf_spark.tables.counts import Finding, Unread
from raf_spark.tables.run_record import SourceNames

# Nearly every enrollment system has these, under one name or another.
USUAL_FACTS = ("dual_status", "orec")
MOST_STORED_NAMES = 500
MOST_SHOWN = 40


def names_of(source: Source) -> SourceNames:
    read = {ours: list(theirs) for ours, theirs in source.fields.read.items() if theirs}
    unread = list(source.fields.unread[:MOST_STORED_NAMES])
    return SourceNames(
        files=list(source.paths),
        format=source.format,
        read=read,
        unread=unread,
        unread_codes=list(source.fields.unread_codes),
        is_detail=source.is_detail,
    )


class Findings:
    """For the kind of input with that `title`. `by_file` has its tallies, and `sources` the names in its files.

    The `ignored` names draw no warning.
    """

    def __init__(
        self, title: str, by_file: Mapping[str, Counter[str]], sources: Sequence[SourceNames], ignored: Sequence[str]
    ) -> None:
        self._input = title
        self._sources = [_without(source, set(map(header_key, ignored))) for source in sources]
        self._totals = sum(by_file.values(), Counter())
        self._by_path: dict[str, Counter[str]] = defaultdict(Counter)
        for source_file, counts in by_file.items():
            self._by_path[file_of(source_file)].update(counts)

    def facts(self) -> list[Finding]:
        return [self._finding(fact) for fact in FACTS[self._input]]

    def warnings(self) -> list[str]:
        """Each once, with the first of the files that it is about."""
        files: dict[str, list[str]] = defaultdict(list)
        for source in self._sources:
            for warning in self._warnings(source):
                files[warning] += source["files"]
        return [f"{some_of(list(dict.fromkeys(paths)), 1)}: {warning}" for warning, paths in files.items()]

    def _finding(self, fact: Fact) -> Finding:
        found = self._totals[f"{fact.name}_found"]
        rows = self._totals[f"{fact.name}_rows"]
        read_from = (name for source in self._sources for ours in fact.columns for name in source["read"].get(ours, ()))
        lookalikes = {
            unread["name"]: unread
            for source in self._sources
            for unread in self._lookalikes(source)
            if self._fact_of(unread["column"]) is fact
        }
        return Finding(
            fact=fact.name,
            label=fact.label,
            input=self._input,
            read_from=list(dict.fromkeys(read_from)),
            found=found,
            rows=rows,
            share=found / rows if rows else None,
            among=fact.among,
            if_absent=fact.if_absent,
            lookalikes=list(lookalikes.values()),
        )

    def _warnings(self, source: SourceNames) -> Iterator[str]:
        by_column: dict[str, list[Unread]] = defaultdict(list)
        for unread in self._lookalikes(source):
            by_column["diagnoses" if unread["column"] in DIAGNOSES else unread["column"]].append(unread)
        for column, unreads in by_column.items():
            names = some_of([unread["name"] for unread in unreads])
            looks = "was not read, and looks" if len(unreads) == 1 else "were not read, and look"
            yield f"{names} {looks} like {column}. If so, set `{unreads[0]['setting']}`."
        named = {unread["name"] for unreads in by_column.values() for unread in unreads}
        for name in source.get("unread_codes", ()):
            if name not in named and (ours := column_for_code(name, self._input)):
                yield (
                    f"{name} was not read, and could change what a row means. If it does, set "
                    f"`{_setting(ours, name)}`, and map its codes with `values`. If not, add it to `ignore_columns`."
                )
        if unknown := [name for name in source["unread"] if has_unknown_values(name)]:
            yield f"not read, as the meaning of the values is not known: {', '.join(unknown)}."
        if {"metal", "ratingarea"} <= set(map(header_key, source["unread"])):
            yield "metal and rating_area were not read. If these spans are an ACA plan's, use `raf aca run`."
        absent = [fact for fact in FACTS[self._input] if fact.name in USUAL_FACTS and self._is_absent(fact, source)]
        others = [name for name in source["unread"] if not is_accounted_for(name) and not looks_like(name, self._input)]
        unexplained = [fact for fact in absent if not by_column.keys() & set(fact.columns)]
        if unexplained and others and source["format"] == TABLE and not source.get("is_detail"):
            yield (
                f"no {' or '.join(fact.label for fact in unexplained)} was found, and these columns were not read: "
                f"{some_of(others, MOST_SHOWN)}. If one has it, set `{_setting(unexplained[0].columns[0], 'NAME')}`."
            )

    def _lookalikes(self, source: SourceNames) -> Iterator[Unread]:
        free_diagnoses = iter([name for name in DIAGNOSES if name not in source["read"]])
        for name in source["unread"]:
            if not (lookalike := looks_like(name, self._input)):
                continue
            column = lookalike.column
            fact = self._fact_of(lookalike.column)
            if column in DIAGNOSES:
                column = next(free_diagnoses, column) if source["format"] == TABLE else "diagnosis_codes"
            is_wanted = lookalike.always and source["format"] == TABLE and column not in source["read"]
            if is_wanted or (fact and self._is_absent(fact, source)):
                yield Unread(name=name, column=column, setting=_setting(column, name))

    def _fact_of(self, column: str) -> Fact | None:
        return next((fact for fact in FACTS[self._input] if column in fact.columns), None)

    def _is_absent(self, fact: Fact, source: SourceNames) -> bool:
        counts = sum((self._by_path.get(path, Counter()) for path in source["files"]), Counter())
        if not counts["read"]:
            return not source["read"].keys() & set(fact.columns)
        return bool(counts[f"{fact.name}_rows"]) and not counts[f"{fact.name}_found"]


def _without(source: SourceNames, ignored: set[str]) -> SourceNames:
    def kept(names: Sequence[str]) -> list[str]:
        return [name for name in names if header_key(name) not in ignored]

    return {**source, "unread": kept(source["unread"]), "unread_codes": kept(source.get("unread_codes", ()))}


def _setting(column: str, name: str) -> str:
    return f"columns: {{{column}: {name}}}"
