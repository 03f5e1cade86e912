"""The routes that score a person, and the route that explains a stored member's score."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from hmac import compare_digest
from typing import Annotated

from fastapi import APIRouter, Body, Depends, HTTPException
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import TypeAdapter, ValidationError

from raf_spark.audit.explain import AcaTrail, FolderExplainer, UnknownMemberError
from raf_spark.audit.explain_types import Trail
from raf_spark.errors import InputError
from raf_spark.gaps.person import PersonGaps, open_gaps
from raf_spark.models.calculator import Calculation, Calculator, listed_codes, status_of, year_of
from raf_spark.models.hhs.calculator import HhsCalculation, HhsCalculator
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, NDC
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.models.model import Enrollee
from raf_spark.models.payment_year import round3
from raf_spark.models.status import Status
from raf_spark.server.messages import (
    MAX_CODES,
    AcaPerson,
    AnyPerson,
    Batch,
    Json,
    MemberQuery,
    Person,
    PersonWithHistory,
    Refusal,
    describe,
    refusals,
)
from raf_spark.settings import Settings
from raf_spark.warehouse.runs import NoSuchRunError, RunSelector

# The server's payment years, each with its calculator. Each takes a moment to load, so it is kept.

MAX_KEPT = 32


class Years:
    """The server's cached calculators, by payment year.

    `settings` give the factors, the reference data and the default edits.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.hhs_reference = hhs_reference(settings.reference)
        self.reference = self.hhs_reference.common
        if settings.chronic_hccs:
            # A bad list stops the server from starting, and not each request.
            self.reference.chronic_with(settings.chronic_hccs)
        self.known = sorted({year for _, year in self.reference.index})
        self._kept = lru_cache(MAX_KEPT)(self._load)

    def calculator_for(self, person: Person) -> Calculator:
        year = person.model_year or person.payment_year
        self.check(year, "model_year" if person.model_year else "payment_year")
        mce_edits = self.settings.mce_edits if person.mce_edits is None else person.mce_edits
        successor_codes = self.settings.successor_codes if person.successor_codes is None else person.successor_codes
        return self._kept(person.model, year, mce_edits, successor_codes)

    def hhs_calculator_for(self, person: AcaPerson) -> HhsCalculator:
        key = (person.model, person.model_year or person.benefit_year)
        if key not in self.hhs_reference.index:
            known = ", ".join(f"{name} for {year}" for name, year in sorted(self.hhs_reference.index))
            raise InputError(f"model, benefit_year: there are tables only of {known}.")
        mce_edits = self.settings.mce_edits if person.mce_edits is None else person.mce_edits
        return HhsCalculator(self.hhs_reference, self.hhs_reference.model(*key), mce_edits)

    def check(self, year: int, field: str) -> None:
        if year not in self.known:
            raise InputError(f"{field}: there are model tables only for {', '.join(map(str, self.known))}.")

    def _load(self, model: str | None, year: int, mce_edits: bool, successor_codes: bool) -> Calculator:
        if model and (model, year) not in self.reference.index:
            names = ", ".join(sorted(name for name, its_year in self.reference.index if its_year == year))
            raise InputError(f"model: {year} has only {names}. model_year takes another year's tables.")
        chosen = {"payment_year": year, "model_year": None, "mce_edits": mce_edits, "successor_codes": successor_codes}
        return Calculator(year_of(model, **self.settings.stated | chosen))


# The routes that score people.

PERSON: TypeAdapter[Person | AcaPerson] = TypeAdapter(AnyPerson)


@dataclass(frozen=True)
class Results:
    """The results of a batch, in the order of `people`."""

    results: list[Calculation | HhsCalculation | Refusal]


def score_routes(years: Years) -> APIRouter:
    routes = APIRouter(prefix="/v1", responses=refusals(400, 413, 415, 422))

    def calculation(person: Person | AcaPerson) -> Calculation | HhsCalculation:
        if isinstance(person, AcaPerson):
            return _under_hhs_hcc(person, years)
        return years.calculator_for(person).month(_codes(person.codes, "codes"), _status(person), _frailty(person))

    def result(stated: object) -> Calculation | HhsCalculation | Refusal:
        try:
            return calculation(PERSON.validate_python(stated))
        except ValidationError as error:
            return Refusal(describe(error.errors()))
        except InputError as error:
            return Refusal(str(error))

    @routes.post("/score", response_model=Calculation | HhsCalculation)
    def score(person: Annotated[AnyPerson, Body()]) -> Json:
        """Return one person's score, step by step, as `raf calc --json` prints it."""
        return Json(calculation(person))

    @routes.post("/score/batch", response_model=Results)
    def score_batch(batch: Batch) -> Json:
        """Score up to 1,000 people. An invalid person gets an `error`, and the others are still scored."""
        return Json(Results([result(stated) for stated in batch.people]))

    @routes.post("/gaps", response_model=PersonGaps)
    def gaps(person: PersonWithHistory) -> Json:
        """Return each chronic HCC of the earlier codes that this year's codes have not recaptured."""
        earlier = _codes(person.earlier_codes, "earlier_codes")
        codes = _codes(person.codes, "codes")
        return Json(open_gaps(codes, earlier, years.calculator_for(person), _status(person), _frailty(person)))

    return routes


def _under_hhs_hcc(person: AcaPerson, years: Years) -> HhsCalculation:
    codes = {
        DIAGNOSIS: _codes(person.codes, "codes"),
        NDC: _codes(person.ndc, "ndc"),
        HCPCS: _codes(person.hcpcs, "hcpcs"),
    }
    enrollee = Enrollee(person.age, person.sex, person.months)
    return years.hhs_calculator_for(person).score(codes, enrollee, person.metal, person.csr_indicator)


def _codes(words: list[str], field: str) -> list[str]:
    codes = listed_codes(words)
    if len(codes) > MAX_CODES:
        raise InputError(f"{field}: one person can have at most {MAX_CODES}.")
    return codes


def _status(person: Person) -> Status:
    return status_of(
        age=person.age,
        sex=person.sex,
        orec=person.orec,
        dual=person.dual,
        medicaid=person.medicaid,
        institutional=person.institutional,
        low_income=person.low_income,
        new_enrollee=person.new_enrollee,
        esrd_stage=person.esrd_stage,
        plan_type=person.plan_type,
    )


def _frailty(person: Person) -> Decimal | None:
    return None if person.frailty_score is None else round3(person.frailty_score)


# The route that has member data. The id travels in the body, so that no URL holds it.

BEARER = HTTPBearer(auto_error=False)


@dataclass(frozen=True)
class MemberAccess:
    lookup: FolderExplainer
    token: str = field(repr=False)


def token_check(access: MemberAccess) -> Callable[..., None]:
    def check_token(given: Annotated[HTTPAuthorizationCredentials | None, Depends(BEARER)]) -> None:
        if given is None or not compare_digest(given.credentials.encode(), access.token.encode()):
            message = "Authorization: needs `Bearer` and the server's token."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})

    return check_token


def member_routes(access: MemberAccess) -> APIRouter:
    guard = Depends(token_check(access))
    routes = APIRouter(prefix="/v1", dependencies=[guard], responses=refusals(400, 401, 404, 415, 422))

    @routes.post("/members/explain", response_model=Trail | AcaTrail)
    def explain(query: MemberQuery) -> Json:
        """Return one member's claims, HCCs, factors and months, as `raf explain --json` prints them."""
        asked = RunSelector(query.payment_year, query.model_run, query.benefit_year)
        try:
            return Json(access.lookup.explain(query.member_id.strip(), asked))
        except NoSuchRunError as error:
            raise HTTPException(404, f"payment_year, model_run: the published runs are {error.published}.") from None
        except UnknownMemberError:
            raise HTTPException(
                404, "member_id: is in neither input of that run. Check its leading zeros, and the payment_year."
            ) from None

    return routes
