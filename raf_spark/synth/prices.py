"""Generate synthetic rate books, plans and scenarios. No figure here is CMS's."""

from pathlib import Path

COUNTIES = 12
PLANS = """contract_id,plan_id,star_rating,bid,part_d_bid,premium_stabilization_subsidy
H0001,001,4.5,980,230,
H0001,002,4.5,1020,240,
H0001,003,4.5,1000,250,
H0002,001,3.5,990,235,
H0002,002,3.5,1230,245,
H0002,003,3.5,1010,250,
H0003,001,,,260,
H0003,002,,,260,
S0001,001,,,225,0
S0001,002,,,225,0
"""
SCENARIOS = """- {name: Coding adjustment of 7%, coding_adjustment: 0.07}
- {name: Every plan at 4 stars, star_rating: 4}
- {name: Rates up 3% and 5% more members, rate_trend: 0.03, membership_growth: 0.05}
"""


def write_prices(folder: Path, year: int) -> None:
    def book(columns: dict[str, float]) -> str:
        header = ",".join(f"Parts A&B {name}{year} Rate" for name in columns)
        rows = (
            f"99{n:02}0,MADE UP,COUNTY {n + 1}," + ",".join(f"{(1100 + 20 * n) * k:.2f}" for k in columns.values())
            for n in range(COUNTIES)
        )
        return "\n".join([f"Code,State,County Name,{header}", *rows, ""])

    files = {
        "rates.csv": book({"5% Bonus ": 1.05, "3.5% Bonus ": 1.035, "0% Bonus ": 1, "ESRD ": 7.5}),
        "pace_rates.csv": book({"": 1.1, "ESRD ": 7.6}),
        "plans.csv": PLANS,
        "scenarios.yml": SCENARIOS,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
