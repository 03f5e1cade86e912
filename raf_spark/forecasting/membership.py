"""What is known of membership on the day: how far the enrollment reaches, and the rates in its history."""

from dataclasses import dataclass
from datetime import date

from raf_spark.errors import InputError
from raf_spark.forecasting.flows import Flows, in_all, known_through, observed_months, set_ahead, start_of_file
from raf_spark.forecasting.months import Month, month_of, months_of
from raf_spark.forecasting.roster import Roster
from raf_spark.forecasting.turnover import FEWEST_MONTHS, Rates, measure_rates


@dataclass(frozen=True)
class Membership:
    """`through` is the last month that is known, and `observed` has those that the `rates` come from."""

    roster: Roster
    flows: Flows
    through: Month
    observed: range
    rates: Rates
    set_ahead: Flows

    @classmethod
    def of(
        cls, roster: Roster, payment_year: int, claims_through: date | None, stated: date | None, ends_are_real: bool
    ) -> "Membership":
        """With a `stated` day, what the enrollment says of later months is not used."""
        flows = roster.flows()
        if not flows:
            raise InputError(
                f"Nobody is enrolled in {payment_year} or the years before it, so nothing can be forecast."
            )
        december = months_of(payment_year)[-1]
        if stated:
            through = min(month_of(stated), december)
            if not in_all(flows, through).members:
                raise InputError(f"Nobody is enrolled in the month of --enrollment-through {stated}. Give another day.")
        else:
            through = known_through(flows, month_of(claims_through) if claims_through else None)
        observed = observed_months(flows, through)
        ahead = set_ahead(flows, through, december) if ends_are_real and not stated else {}
        return cls(roster, flows, through, observed, measure_rates(flows, observed), ahead)

    @property
    def has_history(self) -> bool:
        return len(self.observed) >= FEWEST_MONTHS

    def years_ago(self, years: int) -> Month:
        """The same month of an earlier year or, if the file begins later, its first."""
        return max(self.through - 12 * years, start_of_file(self.flows, self.through))

    def standing_count(self, month: Month) -> int:
        flow = in_all(self.flows, month)
        return flow.members - flow.deaths
