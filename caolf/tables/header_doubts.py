"""What is in doubt about the header of any table that a study describes.

A used header may have a word that is not understood. And an unknown word may hide a column that
would have been used, so that its unit, its state or its sampling rate is passed over.
"""

from collections.abc import Collection, Mapping, Sequence

from caolf.input_settings import DemandInput
from caolf.tables.columns import Schema
from caolf.tables.header_words import phrases_of, unknown_words, words_of
from caolf.tables.text import Context, clean_name
from caolf.tables.traffic_words import names_a_sampling_rate
from caolf.tables.units import price_unit, traffic_unit

_STATES = {"up", "down", "up(1)", "down(2)", "1", "2"}


def doubt_words(
    names: Sequence[str],
    columns: Mapping[str, list[int]],
    schema: Schema,
    context: Context,
    label: str,
) -> None:
    """Of the used columns, but for those that the user has chosen."""
    for role, places in columns.items():
        if role in context.format.columns:
            continue
        is_amount = role in schema.numeric or role == "growth"
        for name in (names[at] for at in places):
            if unknown := unknown_words(name, role, is_amount=is_amount):
                context.findings.doubt(
                    f"{name!r} counts as the {role}, although {' '.join(unknown)!r} is not "
                    f"understood. If it is, confirm that with "
                    f"{context.section}.columns={{{role}: {name!r}}}.",
                    label,
                )


def doubt_hidden_role(
    name: str, cells: Sequence[object], free: Collection[str], context: Context, label: str
) -> bool:
    """Of an unused column with these first `cells`. No column has any of the `free` roles."""
    section = context.section
    texts = [clean_name(cell) for cell in cells]
    if role := next((role for role in free if _could_be(role, name, texts)), None):
        setting = f"{section}.columns={{{role}: {name!r}}}"
    elif _could_be_a_sampling_rate(name, texts, context):
        role = "sampling rate"
        setting = "the header sampling_rate"
    else:
        return False
    context.findings.doubt(
        f"{name!r} is not used, but could be the {role}. Say so with {setting}, or set "
        f"{section}.ignore=[{name!r}].",
        label,
    )
    return True


def _could_be_a_sampling_rate(name: str, texts: list[str], context: Context) -> bool:
    if not isinstance(context.format, DemandInput) or context.format.sampling_rate:
        return False
    is_named = any(names_a_sampling_rate(phrase.word) for phrase in phrases_of(name))
    return is_named and any(text[:1].isdigit() for text in texts)


def _could_be(role: str, name: str, texts: list[str]) -> bool:
    if role == "unit":
        return any(map(traffic_unit, texts))
    if role == "currency":
        return any(map(price_unit, texts))
    is_named = any(phrase.rank(role) is not None for phrase in phrases_of(name))
    if role == "oper_status":
        has_states = any(text.casefold() in _STATES for text in texts)
        return is_named and has_states and "admin" not in words_of(name)
    return is_named and role in ("source_interface", "target_interface")
