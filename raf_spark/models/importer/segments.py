"""The scores that each family of models has, and the months that each one pays."""

from collections.abc import Iterator, Mapping
from itertools import product

from raf_spark.models.tables import Row

AGES = {"GE65": "age=65..", "LT65": "age=..64"}
DUALS = {"ND_PBD": "full_dual=0", "FBD": "full_dual=1"}
DURATIONS = {"DUR4_9": "1", "DUR10PL": "2"}


def segments_of(model: str, splits_grafts_by_dual: bool, divisors: Mapping[str, str]) -> list[Row]:
    if model.startswith("cms-hcc"):
        return list(_cms_hcc())
    if model.startswith("rxhcc"):
        return list(_rxhcc())
    return [*_dialysis(), *(_grafts_by_dual(divisors) if splits_grafts_by_dual else _grafts()), *_transplants()]


def column_key(name: str) -> str:
    """One key for a factor column, however CMS spelled it that year."""
    respelled = {"NE": "NEW_ENROLLEE", "NE_SNP": "SNP_NEW_ENROLLEE"}.get(name, name.replace("G_COMM", "GRAFT_COMM"))
    return respelled.replace("_", "").upper()


def _segment(name: str, raft: str, when: str = "", column: str | None = None, add_ons: str = "", by: str = "1") -> Row:
    column = name if column is None else column
    return {"segment": name, "raft_codes": raft, "when": when, "column": column, "add_ons": add_ons, "divisor": by}


def _cms_hcc() -> Iterator[Row]:
    for suffix, ages in (("A", AGES["GE65"]), ("D", AGES["LT65"])):
        for dual, raft in (("N", "CN"), ("PB", "CP"), ("FB", "CF")):
            yield _segment(f"COMMUNITY_{dual}{suffix}", raft, ages)
    yield from (_segment("INSTITUTIONAL", "I"), _segment("NEW_ENROLLEE", "E"), _segment("SNP_NEW_ENROLLEE", "SE"))


def _rxhcc() -> Iterator[Row]:
    for income, raft in (("NonLow", "D1"), ("Low", "D2")):
        yield _segment(f"CE_{income}_Aged", raft, AGES["GE65"])
        yield _segment(f"CE_{income}_NonAged", raft, AGES["LT65"])
    yield from (_segment("CE_LTI", "D3"), _segment("NE_NonLow_Community", "D4 D5"))
    yield from (_segment("NE_Low_Community", "D6 D7"), _segment("NE_LTI", "D8 D9"))


def _dialysis() -> Iterator[Row]:
    yield from (_segment("DIAL", "D"), _segment("DIAL_NE", "ED"))


def _transplants() -> Iterator[Row]:
    for month in (1, 2, 3):
        name = f"TRANSPLANT_KIDNEY_ONLY_{month}M"
        yield _segment(name, "G1" if month == 1 else "G2", f"transplant_month={month}", "", name)


def _grafts() -> Iterator[Row]:
    for column, raft in (("GRAFT_COMM", "C"), ("GRAFT_INST", "I"), ("GRAFT_NE", "E")):
        for (duration, stage), (age, ages) in product(DURATIONS.items(), AGES.items()):
            when = f"new_enrollee_{ages}" if raft == "E" else ages
            yield _segment(f"{column}_{duration}_{age}", raft + stage, when, column, f"{duration}_{age}")


def _grafts_by_dual(divisors: Mapping[str, str]) -> Iterator[Row]:
    for (dual, duals), (age, ages), (duration, stage) in product(DUALS.items(), AGES.items(), DURATIONS.items()):
        row = f"{age}_{duration}_{dual}"
        when = f"{ages} {duals}"
        community = f"GRAFT_COMM_{dual}_{age}"
        yield _segment(f"{community}_{duration}", f"C{stage}", when, community, f"{row} PBD_{age}_flag")
        add_ons = f"FGI_{row} FGI_PBD_{age}_flag LTI_{age}"
        yield _segment(f"GRAFT_INST_{dual}_{age}_{duration}", f"I{stage}", when, "GRAFT_INST", add_ons)
        yield _segment(f"GRAFT_NE_{row}", f"E{stage}", f"new_enrollee_{when}", "GRAFT_NE", row, divisors[duration])
