"""Claims and members, written in other formats."""

import json
from itertools import groupby

from raf_spark.readers.files.fixed_width import record_length, shipped_layout

ISA = "ISA*00*          *00*          *ZZ*SENDER         *ZZ*RECEIVER       *250101*1200*^*00501*000000001*0*T*:"
BLUE_BUTTON = "https://bluebutton.cms.gov/resources/variables"


def by_claim(rows):
    def key(row):
        return row["member_id"], row["claim_id"]

    return [list(lines) for _, lines in groupby(sorted(rows, key=key), key)]


def values(row, prefix):
    return [value for name, value in row.items() if name.startswith(prefix) and value]


def codes(lines):
    return list(dict.fromkeys(code.strip() for line in lines for code in values(line, "diagnosis_code_")))


def bill_type(row):
    return row.get("bill_type_code", "")[-3:]


def frequency(row):
    return row.get("claim_frequency_code") or bill_type(row)[2:] or "1"


def end_date(row):
    return row["claim_end_date"] or row["claim_start_date"]


def interchange(*transactions):
    body = [s for n, t in enumerate(transactions, 1) for s in (*t, f"SE*{len(t) + 1}*{n:04}")]
    return "".join(f"{segment}~" for segment in (ISA, "GS*HC*S*R*20250101*1200*1*X*005010", *body, "GE*1*1", "IEA*1*1"))


def as_837(rows):
    """A specialty is written as the synthetic taxonomy T and its code."""
    transactions = []
    for lines in by_claim(rows):
        row, is_facility = lines[0], lines[0]["claim_type"] == "institutional"
        day, review = end_date(row).replace("-", ""), row.get("chart_review")
        segments = [
            f"ST*837*0001*005010X{'223A2' if is_facility else '222A1'}",
            f"BHT*0019*00*1*{row.get('submitted_date', '').replace('-', '')}*1200*CH",
            *("HL*1**20*1", "HL*2*1*22*0", "SBR*P*18", f"NM1*IL*1*SECRET*NAME****MI*{row['member_id']}"),
            f"CLM*{row['claim_id']}*10***{bill_type(row)[:2] or '11'}:B:{frequency(row)}*Y",
            is_facility and f"DTP*434*RD8*{day}-{day}",
            review and "PWK*ZZ*XX",
            row.get("original_claim_id") and f"REF*F8*{row['original_claim_id']}",
            review == "delete" and "REF*EA*8",
            "HI*" + "*".join(f"{'ABF' if n else 'ABK'}:{code}" for n, code in enumerate(codes(lines))),
            row.get("provider_specialty_code") and f"PRV*PE*PXC*T{row['provider_specialty_code']}",
        ]
        for number, line in enumerate(lines, 1):
            service = ":".join(["HC", line["hcpcs_code"], *values(line, "hcpcs_modifier")])
            segments += [f"LX*{number}", f"SV2*0510*{service}*10" if is_facility else f"SV1*{service}*10"]
            segments += [f"DTP*472*D8*{day}"]
        transactions.append(list(filter(None, segments)))
    return interchange(*transactions)


def concept(system, code):
    return {"coding": [{"system": system, "code": code}]}


def explanation_of_benefit(lines):
    row = lines[0]
    claim = {
        "resourceType": "ExplanationOfBenefit",
        "id": row["claim_id"],
        "status": "cancelled" if frequency(row) == "8" else "active",
        "type": concept("http://terminology.hl7.org/CodeSystem/claim-type", row["claim_type"]),
        "patient": {"reference": f"Patient/{row['member_id']}"},
        "billablePeriod": {"end": f"{end_date(row)}T23:30:00-08:00"},
        "diagnosis": [
            {"diagnosisCodeableConcept": concept("http://hl7.org/fhir/sid/icd-10-cm", code)} for code in codes(lines)
        ],
        "item": [
            {
                "sequence": number,
                "productOrService": concept("http://www.ama-assn.org/go/cpt", line["hcpcs_code"]),
                "modifier": [concept("http://www.ama-assn.org/go/cpt", m) for m in values(line, "hcpcs_modifier")],
            }
            for number, line in enumerate(lines, 1)
        ],
    }
    if bill_type(row):
        claim["supportingInfo"] = [{"code": concept("https://www.nubc.org/CodeSystem/TypeOfBill", bill_type(row))}]
    if specialty := row.get("provider_specialty_code"):
        claim["careTeam"] = [{"sequence": 1, "qualification": concept(f"{BLUE_BUTTON}/prvdr_spclty", specialty)}]
    if frequency(row) in "78":
        cited = {"reference": f"ExplanationOfBenefit/{row['original_claim_id']}"}
        claim["related"] = [{"relationship": concept("relationship", "prior"), "claim": cited}]
    return claim


def ndjson(resources):
    return "".join(json.dumps(resource) + "\n" for resource in resources)


def record(layout, kind, **fields):
    """One fixed-width record."""
    places = (shipped_layout(layout) if isinstance(layout, str) else layout)[kind]
    line = [" "] * record_length(places)
    for name, value in fields.items():
        assert len(str(value)) <= places[name].length
        line[places[name].start - 1 : places[name].end] = str(value).ljust(places[name].length)
    return "".join(line) + "\n"


def write_cclf(folder, rows):
    """`family` ties a cancellation (frequency 8) or adjustment (7) to its claim."""
    files = {"CCLF1": [], "CCLF2": [], "CCLF4": [], "CCLF5": []}
    for lines in by_claim(rows):
        row = lines[0]
        claim = {"cur_clm_uniq_id": row["claim_id"], "bene_mbi_id": row["member_id"], "clm_thru_dt": end_date(row)}
        version = {"clm_adjsmt_type_cd": {"8": 1, "7": 2}.get(frequency(row), 0)}
        version["clm_efctv_dt"] = row.get("submitted_date", "")
        family = row.get("family", row["claim_id"])
        services = [
            {"clm_line_num": number, "clm_line_hcpcs_cd": line["hcpcs_code"]}
            | {f"hcpcs_{n}_mdfr_cd": m for n, m in enumerate(values(line, "hcpcs_modifier"), 1)}
            for number, line in enumerate(lines, 1)
        ]
        if row["claim_type"] == "professional":
            own = {f"clm_dgns_{n}_cd": code for n, code in enumerate(codes(lines), 1)}
            own |= {"clm_prvdr_spclty_cd": row.get("provider_specialty_code", ""), "clm_cntl_num": family}
            files["CCLF5"] += [claim | version | own | service for service in services]
            continue
        bill = dict(
            zip(("clm_bill_fac_type_cd", "clm_bill_clsfctn_cd", "clm_bill_freq_cd"), bill_type(row), strict=True)
        )
        files["CCLF1"] += [claim | version | bill | {"prncpl_dgns_cd": codes(lines)[0], "prvdr_oscar_num": family[-6:]}]
        files["CCLF2"] += [claim | service for service in services]
        files["CCLF4"] += [claim | {"clm_dgns_cd": code} for code in codes(lines)[1:]]
    folder.mkdir(exist_ok=True)
    for kind, records in files.items():
        text = "".join(record("cclf", kind, **fields) for fields in records)
        (folder / f"P.A0000.ACO.ZC{kind[-1]}Y25.D250601.T0000000").write_text(text)
    return folder


V3 = "https://bluebutton.cms.gov/fhir"


def eob(claim_id, member_id, codes, **more):
    """An office visit that counts for 2026, in FHIR."""
    row = {"claim_id": claim_id, "member_id": member_id, "claim_type": "professional", "claim_end_date": "2025-05-01"}
    row |= {"hcpcs_code": "99213"} | {f"diagnosis_code_{n}": code for n, code in enumerate(codes.split(), 1)}
    return explanation_of_benefit([row]) | more


def patient(member_id, **more):
    return {"resourceType": "Patient", "id": member_id, "birthDate": "1951-06-15", "gender": "female", **more}


def coverage(member_id, name, start="2016-06-01", end=None, extensions=None, **more):
    """As CMS's version 3 writes it."""
    stated = [
        {"url": f"{V3}/StructureDefinition/{url}"}
        | ({"valueString": value} if url.endswith("-NUM") else {"valueCoding": {"code": value}})
        for url, value in (extensions or {}).items()
    ]
    return {
        "resourceType": "Coverage",
        "id": f"{name}-{start}-{member_id}",
        "status": "active",
        "beneficiary": {"reference": f"Patient/{member_id}"},
        "class": [{"type": concept("coverage-class", "plan"), "value": name}],
        "period": {"start": start} | ({"end": end} if end else {}),
        "extension": stated,
        **more,
    }


def updated(day):
    return {"meta": {"lastUpdated": f"{day}T00:00:00Z"}}


def bundle(resources):
    return {"resourceType": "Bundle", "type": "collection", "entry": [{"resource": each} for each in resources]}


def deleting(*urls, **more):
    """As a bulk export reports deleted resources."""
    entries = [{"request": {"method": "DELETE", "url": url}} for url in urls]
    return {"resourceType": "Bundle", "type": "transaction", "entry": entries, **more}
