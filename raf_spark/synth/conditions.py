"""The synthetic population's diagnoses, at about CMS's national rates for the V28 HCCs."""

from typing import NamedTuple

from raf_spark.models.reference import Reference

MODEL = ("cms-hcc-v28", 2026)
# A line's codes share a hierarchy, and nobody draws two of them. Each takes its HCC's national rate, or a
# made-up share after its colon. Some codes are rare ones of their HCC, chosen to bring Part D's mean score near 1.
NATIONAL = """
    B20
    A419
    B440
    C7900 C7951 C9000 C8310 C8800 C9110 C50919
    E1110 E1122 E1165
    E6601
    K7290 K7460 B182 K743
    K5641
    K861
    K5090 K5190
    M869
    L4050 M329
    D61818
    D693
    F03C0:0.004 F03B0:0.008 F0390
    F1120 F1110 F1020
    F209 F29 F603 F319 F331
    G8250 G8220 G959
    G1221
    G809
    G6181
    G7000
    G35
    G20A1
    G40909
    G931
    Z930 J9611
    I5033 I5021 I270:0.007 I509 I429
    I214 I200
    I4891
    I619 I639
    I69354
    I70261 I70221
    I2699
    J84112 J4550 J449
    J690
    H348110
    H353231
    N185 N184 N1832:0.03 N1831
    L89154 L89153 L89152 L97429
    S22080A
    S72001A
    Z89511
    Z933
"""
# These earn nothing in V28, and their shares are made up. Many earn in Part D.
MADE_UP = """
    I10:0.62
    E785:0.55
    M1990:0.14
    K219:0.15
    E039:0.18
    M810:0.1
    F419:0.1 F329:0.08
    I2510:0.16
    I739:0.06
    J45909:0.1
    H401131:0.11
    G43909:0.04
    L400:0.025
    I4710:0.03
    K909:0.025
    K52831:0.008
    D801:0.012
    F70:0.012
    G47419:0.005
    M3500:0.015
    E7500:0.001
    E43:0.005
"""
# Doctors often list the milder code too, which the hierarchies then drop.
MILDER = {"E1122": "E119", "I5033": "I509", "N184": "N1832", "C7951": "C50919"}
# Not every condition reaches a claim that counts, and a plan codes more fully than Original Medicare.
UPLIFT = 1.2
DIALYSIS = "N186"
ADMISSIONS = ("J189", "N179", "N390", "K922", "R55", "E860")


class Condition(NamedTuple):
    """A member of mean health has it if the family's draw is at least `low`, and under `high`."""

    code: str
    family: int
    low: float
    high: float


def conditions() -> list[Condition]:
    reference = Reference()
    model = reference.model(*MODEL)

    def share(entry: str) -> float:
        code, _, stated = entry.partition(":")
        if stated:
            return float(stated)
        return UPLIFT * reference.prevalence[model.name, model.mappings[code][-1].hcc]

    listed = []
    for family, line in enumerate((NATIONAL + MADE_UP).splitlines()):
        low = 0.0
        for entry in line.split():
            high = low + share(entry)
            listed.append(Condition(entry.partition(":")[0], family, low, high))
            low = high
    return listed


MINOR = (
    "Z0000",
    "Z23",
    "R0602",
    "R079",
    "M5450",
    "R5383",
    "Z1231",
    "J069",
    "H2513",
    "L570",
    "R42",
    "M25561",
    "Z79899",
    "Z87891",
    "E559",
    "R051",
    "Z01818",
    "H6123",
    "R109",
    "B351",
    "R7303",
    "Z7982",
    "D649",
    "R600",
)
