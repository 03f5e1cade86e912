"""The routes that only the page calls. They are no part of the API, and their refusals are worded for a coder."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from pydantic import Field

from raf_spark.audit.explain import UnknownMemberError
from raf_spark.models.descriptions import descriptions, find_codes
from raf_spark.models.model import ICD10
from raf_spark.server.labels import variable_words
from raf_spark.server.messages import Json, MemberQuery, Request
from raf_spark.server.pasting import read_diagnoses, read_drugs
from raf_spark.server.scores import MemberAccess, Years, token_check
from raf_spark.warehouse.runs import NoSuchRunError, RunSelector

MAX_MATCHES = 8
Text = Annotated[str, Field(max_length=200_000)]


class Boxes(Request):
    """The text of a form's boxes."""

    codes: Text = ""
    earlier_codes: Text = ""
    drugs: Text = ""


class Search(Request):
    words: Annotated[str, Field(max_length=200)]


def page_routes(years: Years, access: MemberAccess | None) -> APIRouter:
    routes = APIRouter(prefix="/ui", include_in_schema=False)
    reference = years.reference

    @routes.get("/setup")
    def setup() -> Json:
        offered = [year for year in years.known if reference.era(year).code_set == ICD10]
        return Json({"years": offered, "successor_codes": years.settings.successor_codes, "has_members": bool(access)})

    # Codes and searches travel in the body, so that no URL holds them.
    @routes.post("/read")
    def read(boxes: Boxes) -> Json:
        billable = reference.code_list.billable
        codes, earlier = (read_diagnoses(text, billable) for text in (boxes.codes, boxes.earlier_codes))
        return Json({"codes": codes, "earlier_codes": earlier, "drugs": read_drugs(boxes.drugs)})

    @routes.post("/find")
    def find(search: Search) -> Json:
        found = [code for code in find_codes(search.words) if code in reference.code_list.billable]
        return Json({"count": len(found), "matches": [(code, descriptions()[code]) for code in found[:MAX_MATCHES]]})

    @routes.get("/words/{model}/{year}")
    def words(model: str, year: int) -> Json:
        # A run can have scored its year with another year's tables.
        listed = [its_year for name, its_year in reference.index if name == model]
        nearest = min(listed, key=lambda its_year: abs(its_year - year), default=None)
        return Json({} if nearest is None else variable_words(reference.model(model, nearest)))

    if access:

        @routes.post("/member", dependencies=[Depends(token_check(access))])
        def member(query: MemberQuery) -> Json:
            asked = RunSelector(query.payment_year, query.model_run, query.benefit_year)
            try:
                return Json(access.lookup.with_open_gaps(query.member_id.strip(), asked))
            except NoSuchRunError as error:
                raise HTTPException(404, f"No such run is published. There is: {error.published}.") from None
            except UnknownMemberError as error:
                runs = " or ".join(f"the {name} run" for name in error.runs)
                raise HTTPException(404, f"No such member in {runs}. Check the id, and its leading zeros.") from None

    return routes
