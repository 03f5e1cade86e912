"""Hypothesis's strategies for the people and claims that the property tests use."""

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES, Status


@st.composite
def statuses(draw):
    dual = draw(st.sampled_from(DUAL_STATUSES))
    return Status(
        age=draw(st.sampled_from([64, 65]) | st.integers(0, 99) | st.integers(60, 99)),
        sex=draw(st.sampled_from("FM")),
        orec=draw(st.integers(0, 3)),
        dual=dual,
        medicaid=dual != "none",
        institutional=draw(st.booleans()),
        low_income=draw(st.booleans()),
        new_enrollee=draw(st.sampled_from([False, False, True])),
        esrd_stage=draw(st.just("none") | st.sampled_from(ESRD_STAGES)),
        plan_type=draw(st.sampled_from(PLAN_TYPES)),
    )


def code_lists(year):
    """From one code for each HCC and edit, so that hierarchies and interactions are met often."""
    pool = sorted({edits: code for model in year.models for code, edits in model.mappings.items()}.values())
    codes = st.sampled_from(pool)
    return st.lists(codes, max_size=4) | st.lists(codes, min_size=8, max_size=25)


def examples(strategy, count):
    """Spark takes seconds however few the rows, so the examples are drawn first and go through it together."""
    drawn = []

    @settings(max_examples=count, phases=[Phase.generate])
    @given(strategy)
    def draw(example):
        drawn.append(example)

    draw()
    return drawn
