"""Regular expressions that mean the same on both engines. Every pattern that an engine runs goes through here.

Spark's are Java's and Sail's are Rust's. In Rust, \\d, \\w and \\s take in all of Unicode, and there is no look-around,
back-reference or possessive quantifier. In Java, `$` also matches before a final line break.
"""

import re

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.runtime.frames import sql_list

ASCII_CLASSES = {"d": "0-9", "w": "0-9A-Za-z_", "s": r" \t\n\x0B\f\r"}
# An escape, a whole character class, or one character.
TOKEN = re.compile(r"\\.|\[(?:\\.|[^\]\\])+\]|.", re.DOTALL)
JAVA_ONLY = re.compile(r"\(\?<?[=!]|\(\?>|[*+?}]\+")
# Rust takes `$1x` for the group named `1x`.
AMBIGUOUS_GROUP = re.compile(r"\$\d+[A-Za-z_]")


def portable(pattern: str) -> str:
    """Rewrite a pattern so that its classes are ASCII and `$` is the very end. Refuse forms that only Java has."""
    tokens = TOKEN.findall(pattern)
    operators = "".join(token if len(token) == 1 else "x" for token in tokens)
    if JAVA_ONLY.search(operators) or any(re.fullmatch(r"\\[1-9bBQZhR]", token) for token in tokens):
        raise ValueError(f"The engines would not agree on the pattern {pattern}")
    return "".join(map(_portable_token, tokens))


def matches(text: Column | str, pattern: str) -> Column:
    """Tell whether the pattern is found anywhere in the text."""
    return F.rlike(text, F.lit(portable(pattern)))


def replace(text: Column | str, pattern: str, replacement: str) -> Column:
    """Replace every match. In the replacement, `$1` is the first group."""
    if AMBIGUOUS_GROUP.search(replacement):
        raise ValueError(f"The engines would not agree on the replacement {replacement}")
    return F.regexp_replace(text, portable(pattern), replacement)


def extract(text: Column | str, pattern: str, group: int) -> Column:
    """Return a group of the first match, or an empty string if there is no match."""
    return F.regexp_extract(text, portable(pattern), group)


def extract_all(text: Column | str, pattern: str, group: int) -> Column:
    return F.regexp_extract_all(text, F.lit(portable(pattern)), group)


def count(text: Column | str, pattern: str) -> Column:
    return F.regexp_count(text, F.lit(portable(pattern)))


def sql(pattern: str) -> str:
    """Return the pattern as a SQL literal, for `rlike` and the like in SQL text."""
    return sql_list([portable(pattern)])


def from_like(pattern: str, escape: str | None = None) -> str:
    """Return the regular expression, the same on both engines, that matches what a SQL LIKE pattern does."""
    wildcards = {"%": ".*", "_": "."}
    parts = []
    characters = iter(pattern)
    for character in characters:
        if character == escape:
            character = next(characters, character)
        elif character in wildcards:
            parts.append(wildcards[character])
            continue
        parts.append(rf"\x{{{ord(character):X}}}")
    return rf"(?s:\A{''.join(parts)}\z)"


def _portable_token(token: str) -> str:
    if token == "$":
        return r"\z"
    if token.startswith("["):
        return re.sub(r"\\(.)", lambda escape: ASCII_CLASSES.get(escape[1], escape[0]), token)
    if token.startswith("\\") and token[1].lower() in ASCII_CLASSES:
        return f"[{'^' if token[1].isupper() else ''}{ASCII_CLASSES[token[1].lower()]}]"
    return token
