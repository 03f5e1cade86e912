"""A synthetic plan that shares nothing with `raf synth`, so that the forecast is not tested on one generator alone.

People are followed month by month. Spans are renewed each January, the sick die and the well leave, some go to hospice
or dialysis, and the plan has no claims from before a member joined.
"""

import random
from calendar import monthrange
from datetime import date, timedelta

from tests.support import claim, span, write_csv

CODES = ("E119", "E1122", "I509", "J449", "I4891", "F0390", "C3490", "N184", "F331", "M069", "G20A1", "E6601")
RATES = (
    "Code,Parts A&B 5% Bonus Rate,Parts A&B 3.5% Bonus Rate,Parts A&B 0% Bonus Rate,ESRD\n01000,1050,1035,1000,9000\n"
)


def month_end(day):
    return day.replace(day=monthrange(day.year, day.month)[1])


class OtherPlan:
    def __init__(self, members, growth, seed):
        self.random = random.Random(seed)
        self.people = []
        self.claims = []
        active = [self._person(date(2023, 1, 1), is_new=False) for _ in range(members)]
        leaving_in_january = 0.06 + max(-growth, 0)
        joining = (1 + growth) / ((1 - leaving_in_january) * 0.885) - 1
        for month in (date(year, number, 1) for year in range(2023, 2027) for number in range(1, 13)):
            if month > date(2023, 1, 1):
                count = round(len(active) * joining * (0.65 if month.month == 1 else 0.35 / 11 / (1 + joining / 2)))
                new_share = 0.15 if month.month == 1 else 0.6
                active += [self._person(month, self.random.random() < new_share) for _ in range(count)]
            leaving = leaving_in_january if month.month == 12 else 0.012 if month.month <= 3 else 0.005
            active = [person for person in active if self._outlasts(person, month, leaving)]

    def _person(self, start, is_new):
        age = 65 if is_new else self.random.randint(67, 92)
        codes = {code for code in CODES if self.random.random() < (0.06 if is_new else 0.13)}
        born = start.replace(year=start.year - age)
        person = {"id": f"p{len(self.people)}", "start": start, "born": born, "codes": codes}
        person |= {"dual": "02" if self.random.random() < 0.2 else "00", "plan": self.random.choice(("001", "002"))}
        self.people.append(person)
        return person

    def _outlasts(self, person, month, leaving):
        chance = self.random.random
        day = month + timedelta(self.random.randrange(28))
        if chance() < 0.012:
            person["codes"].add(self.random.choice(CODES))
        if chance() < 0.0002:
            person.setdefault("dialysis", day)
        if month.year < 2026 and person["codes"] and chance() < 0.15 + 0.08 * len(person["codes"]):
            codes = " ".join(code for code in sorted(person["codes"]) if chance() < 0.6) or "I10"
            lag = 200 + self.random.randrange(150) if chance() < 0.06 else 10 + int(self.random.expovariate(1 / 35))
            dates = {"claim_end_date": day, "submitted_date": day + timedelta(lag)}
            self.claims.append(claim(f"c{len(self.claims)}", person["id"], codes, **dates))

        dying = (
            0.0007 * (1 + len(person["codes"]) ** 1.6) + 0.015 * ("dialysis" in person) + 0.3 * ("hospice" in person)
        )
        if chance() < dying:
            person["death"] = person["end"] = day
        elif chance() < leaving * (0.8 if len(person["codes"]) > 1 else 1.2):
            person["end"] = month_end(month)
        elif chance() < dying / 3:
            person.setdefault("hospice", month_end(month) + timedelta(1))
        return "end" not in person

    def write(self, folder, today):
        """As the files stood on that day."""
        spans = [row for person in self.people for row in self._spans(person, today)]
        claims = [row for row in self.claims if row["submitted_date"] <= today]
        (folder / "rates.csv").parent.mkdir(exist_ok=True)
        (folder / "rates.csv").write_text(RATES)
        return {"enrollment": write_csv(folder / "e.csv", spans), "claims": write_csv(folder / "c.csv", claims)}

    def _spans(self, person, today):
        known = {name: day for name, day in person.items() if isinstance(day, date) and day <= today}
        starts = {person["start"], person.get("hospice", date.max), *(date(year, 1, 1) for year in range(2024, 2027))}
        starts = sorted(day for day in starts if person["start"] <= day <= known.get("end", today))
        for start, following in zip(starts, [*starts[1:], None], strict=False):
            yield span(
                person["id"],
                birth_date=person["born"],
                enrollment_start_date=start,
                enrollment_end_date=following - timedelta(1) if following else known.get("end"),
                death_date=known.get("death"),
                dialysis_start_date=known.get("dialysis"),
                hospice_flag=int(start >= known.get("hospice", date.max)),
                dual_status_code=person["dual"],
                contract_id="H0001",
                plan_id=person["plan"],
                county_code="01000",
            )
