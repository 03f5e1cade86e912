"""CMS's reports, typed by position, and the arithmetic of a score. The member is `tests.support.span`'s."""

from decimal import ROUND_HALF_UP, Decimal

from tests.readers.formats.test_cms_reports import at, saved

# V28's factors for the aged non-dual community segment, and RxHCC's for the same member, as CMS publishes them.
DIABETES, HEART, LUNG, PROSTATE, METASTATIC = map(Decimal, ("0.166", "0.360", "0.319", "0.186", "4.209"))
DIABETES_HEART, HEART_LUNG = Decimal("0.112"), Decimal("0.078")
RX_DIABETES, RX_HEART, RX_LUNG = Decimal("0.567"), Decimal("0.135"), Decimal("0.214")
RX_PROSTATE, RX_METASTATIC = Decimal("0.123"), Decimal("2.456")
RATE, PART_D_RATE, REBATE = 1100, 200, 50


def rounded(value, places="0.001"):
    return value.quantize(Decimal(places), ROUND_HALF_UP)


def score(*factors):
    return rounded(rounded((Decimal("0.395") + sum(factors)) / Decimal("1.067")) * Decimal("0.941"))


def rx_score(*factors):
    return rounded((Decimal("0.035") + sum(factors)) / Decimal("1.194"))


def payment(mbi, month, part_c, part_d=None, contract="H0001", sign=1, paid_in=None, **fields):
    """One month's payment at those scores or, with a `sign` of -1, its reversal."""
    amounts = (sign * (RATE * part_c + REBATE), sign * PART_D_RATE * (part_d or 0))
    return mmr_record(mbi, paid_in or month, month, month, part_c, part_d, *amounts, contract=contract, **fields)


def mmr_record(mbi, paid_in, first, last, part_c, part_d, amount, amount_d, contract="H0001", reason="", more=None):
    about = {1: f"{contract}2026{paid_in:02}012026{paid_in:02}{mbi}", 32: "SECRET SF19510615", 53: "01000", 185: "001"}
    period = {90: reason, 92: f"2026{first:02}012026{last:02}28", 189: "CN", 192: "0", 299: f"{amount:>11.2f}"}
    scores = {72: f" {part_c}  {part_c} "} if part_c else {}
    drugs = {310: f"{part_d:>7}", 379: f"{amount_d:>11.2f}", 456: "D1", 477: f"{PART_D_RATE:>9.2f}"} if part_d else {}
    return at(495, about | period | scores | {459: "   500.00   600.00"} | drugs | (more or {}))


def record(mbi, icn, codes, day="20250501", switch="1", linked="", verdict="A* ", sent="20250601", flag="A"):
    listed = [*((code, flag) for code in codes.split()), *[("", "")] * 38][:38]
    pairs = "".join(f"{code:7}*{its_flag:1}*" for code, its_flag in listed)
    return f"1*MAO-004*H0001*{mbi:12}*{icn:20}*{switch}*{linked:20}* *{sent}*{day}*{day}*P*{verdict}*0*{pairs:390}"


def mao004(folder, records, made="20261001", name="mao004.txt"):
    header, trailer = f"0*MAO-004*H0001*{made}*", f"9*MAO-004*H0001*{len(records):018}*"
    return saved(folder, [at(500, {1: header}), *records, at(500, {1: trailer})], name)


def mor(folder, hccs_by_mbi, hccs=("HCC37", "HCC223", "HCC226", "HCC280")):
    """Return the settings for a MOR of type M, whose layout here is synthetic."""
    fields = [f"M,{hcc},{20 + index},1,bit" for index, hcc in enumerate(hccs)]
    end = 20 + len(hccs)
    layout = ["record_type,field,start,length,type", "M,record_type,1,1,string", "M,beneficiary_id,2,11,string"]
    records = [
        at(200, {1: f"M{mbi}", 20: "".join("01"[hcc in paid] for hcc in hccs)}) for mbi, paid in hccs_by_mbi.items()
    ]
    lines = [at(200, {1: "1H000120261105202612"}), *records, at(200, {1: f"3H0001{len(records):09}"})]
    return {
        "mor": saved(folder, lines, "mor.txt"),
        "mor_layout": saved(folder, [*layout, *fields, f"M,filler,{end},{201 - end},filler"], "layout.csv"),
    }
