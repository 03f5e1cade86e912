"""Find the codes in pasted text: a list, a spreadsheet's column, or a chart's lines with their descriptions.

D51.9 Vitamin B12 deficiency anemia     gives D51.9, since B12 is no code
U07.1 C19 infection                     gives U07.1, and asks about C19, which is also a cancer's code
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from unicodedata import normalize

from raf_spark.models.descriptions import descriptions, search_words
from raf_spark.models.hhs.model import DASHED_NDC, UNDASHED_NDC
from raf_spark.models.reference import CATEGORY_LENGTH, clean_code
from raf_spark.server.messages import MAX_CODES

TOKEN = re.compile(r"[^\W_]+(?:\.[^\W_]+)*")
CODE_SHAPE = re.compile(r"[A-Z](?:[0-9][0-9A-Z]|[A-Z][0-9])\.?[0-9A-Z]{0,4}")
# An ICD-9 code, or I50.9 typed with a 1.
NUMBER_LIKE_A_CODE = re.compile(r"[0-9]{3}\.[0-9]{1,2}")
LIST_NUMBER = re.compile(r"(?<![\w.])\d{1,3}[.)]\s*(?=[A-Za-z]\d)")
DATE = re.compile(r"(?<![\w.-])(?:\d\d?[-/]\d\d?[-/]\d{2,4}|\d{4}-\d\d-\d\d)(?![\w-])")
DASH_FOR_DOT = re.compile(r"\b([A-Za-z]\d\w)-(\d\w{0,3})\b")
BETWEEN_ITEMS = re.compile(r"[,;|\t+]")
INVISIBLE = re.compile("[\u00ad\u200b-\u200d\u2060\ufeff]")
STEM_LENGTH = 5
MAX_TOKEN_LENGTH = 40
# So many descriptions have these that they say nothing of which code is meant.
COMMON_STEMS = {"and", "the", "for", "not", "due", "with", "witho", "other", "unspe", "disea", "disor", "type"}


class Reading(Enum):
    CODE = auto()
    DOUBTFUL = auto()
    WORD = auto()


@dataclass
class PastedCodes:
    """What was read of one box.

    `doubtful` are words that may be codes, and earn nothing until they are confirmed. `words` are the rest of the text,
    of which `left_out` look like codes. `merged` counts repeats, and `excess` the codes past the limit.
    """

    codes: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    merged: int = 0
    excess: int = 0
    lines_without_code: int = 0
    descriptions: dict[str, str] = field(default_factory=dict)


def read_diagnoses(text: str, billable: Collection[str]) -> PastedCodes:
    found: dict[Reading, list[str]] = {reading: [] for reading in Reading}
    lines_without_code = 0
    for line in _lines(text):
        tokens = [each for item in BETWEEN_ITEMS.split(_tidied(line)) for each in _read_item(item, billable)]
        for token, reading in tokens:
            found[reading].append(token[:MAX_TOKEN_LENGTH])
        lines_without_code += bool(tokens) and all(reading is Reading.WORD for _, reading in tokens)

    codes = list(dict.fromkeys(map(clean_code, found[Reading.CODE])))
    doubtful = [code for code in dict.fromkeys(map(clean_code, found[Reading.DOUBTFUL])) if code not in codes]
    words = list(dict.fromkeys(found[Reading.WORD]))
    known = descriptions() if codes or doubtful else {}
    return PastedCodes(
        codes=codes[:MAX_CODES],
        doubtful=doubtful,
        words=words,
        left_out=[word for word in words if _has_code_shape(word)],
        merged=len(found[Reading.CODE]) - len(codes),
        excess=max(len(codes) - MAX_CODES, 0),
        lines_without_code=lines_without_code,
        descriptions={code: known[code] for code in (*codes[:MAX_CODES], *doubtful) if code in known},
    )


def _lines(text: str) -> list[str]:
    return INVISIBLE.sub("", normalize("NFKC", text)).splitlines()


def _has_code_shape(token: str) -> bool:
    return bool(CODE_SHAPE.fullmatch(token.upper()))


def _tidied(line: str) -> str:
    """Remove a line's list numbers and dates, and each official description that follows its code."""

    def with_dot(match: re.Match[str]) -> str:
        return f"{match[1]}.{match[2]}" if clean_code(match[1] + match[2]) in descriptions() else match[0]

    rest = DASH_FOR_DOT.sub(with_dot, LIST_NUMBER.sub(" ", DATE.sub(" ", line)))
    kept = ""
    while token := TOKEN.search(rest):
        kept += rest[: token.end()]
        rest = rest[token.end() :]
        description = descriptions().get(clean_code(token[0])) if _has_code_shape(token[0]) else None
        if description and (official := re.match(_pattern_of(description), rest, re.IGNORECASE)):
            kept += ";"
            rest = rest[official.end() :]
    return kept


def _pattern_of(description: str) -> str:
    """Return a pattern for a description with any punctuation."""
    return r"[\W_]*" + r"[\W_]+".join(re.findall(r"[^\W_]+", normalize("NFKC", description))) + r"(?!\w|\.\w)"


def _read_item(item: str, billable: Collection[str]) -> Iterator[tuple[str, Reading]]:
    """Read the text between two separators: a list of codes, or codes among words."""
    tokens = TOKEN.findall(item)
    words = [token for token in tokens if token.isalpha() and len(token) > 1]
    for index, token in enumerate(tokens):
        if words:
            yield token, _among_words(token, index == 0, words, billable)
        else:
            # A mistyped code is read too, so that it is shown as unknown.
            is_code = len(clean_code(token)) >= CATEGORY_LENGTH and not token.isalpha()
            yield token, Reading.CODE if is_code else Reading.WORD


def _among_words(token: str, is_first: bool, words: Collection[str], billable: Collection[str]) -> Reading:
    code = clean_code(token)
    if not _has_code_shape(token):
        return Reading.CODE if is_first and NUMBER_LIKE_A_CODE.fullmatch(token) else Reading.WORD
    is_long = len(code) > CATEGORY_LENGTH
    if "." in token or (is_long and (code in billable or (is_first and code[1:].isdigit()))):
        return Reading.CODE
    if _stems(descriptions().get(code, "")) & _stems(" ".join(words)):
        return Reading.CODE
    return Reading.DOUBTFUL if code in billable else Reading.WORD


def _stems(text: str) -> set[str]:
    return {word[:STEM_LENGTH] for word in search_words(text) if len(word) > 2} - COMMON_STEMS


# The drugs of an ACA enrollee: NDCs, and HCPCS codes.

DRUG_TOKEN = re.compile(r"[^\W_]+(?:[-.][^\W_]+)*")
NDC_LABEL = re.compile(r"\bNDC(?=\d)", re.IGNORECASE)
DASHES = re.compile("[\u2010-\u2015\u2212]")
# With any modifiers, as in J1745-JW.
HCPCS_CODE = re.compile(r"([A-Z][0-9]{4}|[0-9]{5})(?:-?[A-Z][A-Z0-9]|-[0-9][A-Z0-9])*")
LIKE_A_DRUG_CODE = re.compile(r"[A-Z][0-9]{3}|[0-9]{4,}(?![0-9]*(?:M?C?G|ML|IU|U|UNITS?)$)")


@dataclass
class PastedDrugs:
    """What was read of the drugs. `malformed` look like codes, and are neither an NDC nor a HCPCS code."""

    ndc: list[str] = field(default_factory=list)
    hcpcs: list[str] = field(default_factory=list)
    malformed: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)


def read_drugs(text: str) -> PastedDrugs:
    found = PastedDrugs()
    for token in DRUG_TOKEN.findall(DATE.sub(" ", NDC_LABEL.sub(" ", DASHES.sub("-", " ".join(_lines(text)))))):
        for piece in _drug_pieces(token.upper()):
            _classify_drug(piece[:MAX_TOKEN_LENGTH], found)
    return PastedDrugs(*(list(dict.fromkeys(each))[:MAX_CODES] for each in vars(found).values()))


def _drug_pieces(token: str) -> list[str]:
    """Split a code from a list number or a word that is joined to it, as in 1.J1745 and J1745-Remicade."""
    bare = LIST_NUMBER.sub("", token).removeprefix("NDC-")
    return [piece for piece in re.split(r"-([A-Z]{3,})\b-?|\b([A-Z]{3,})-", bare) if piece]


def _classify_drug(piece: str, found: PastedDrugs) -> None:
    if re.match(DASHED_NDC, piece) or re.match(UNDASHED_NDC, piece):
        found.ndc.append(piece)
    elif hcpcs := HCPCS_CODE.fullmatch(piece):
        found.hcpcs.append(hcpcs[1])
    elif LIKE_A_DRUG_CODE.match(piece):
        found.malformed.append(piece)
    else:
        found.words.append(piece.lower())
