"""Checking a document against its schema, with errors that name the field and the mend."""

import difflib
from collections.abc import Collection
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from service.schemas.requests import PROBLEM_REQUESTS, ProblemRequest

Model = TypeVar("Model", bound=BaseModel)

# An address may hold a password or a token.
_NEVER_SHOWN = {"headers", "secret", "notify_secret", "url", "notify_url"}
_MENDS = {
    "bool_parsing": "give true or false",
    "bool_type": "give true or false",
    "dict_type": "give an object",
    "finite_number": "give a finite number",
    "float_parsing": "give a number",
    "float_type": "give a number",
    "greater_than": "give a number above {gt}",
    "greater_than_equal": "give a number of at least {ge}",
    "int_parsing": "give a whole number",
    "int_type": "give a whole number",
    "less_than_equal": "give a number of at most {le}",
    "literal_error": "give {expected}",
    "string_pattern_mismatch": "leave out the NUL character",
    "string_too_long": "give at most {max_length} characters",
    "string_too_short": "give at least {min_length} character",
    "string_type": "give a string",
    "too_long": "give at most {max_length} entries",
}


def validated(model: type[Model], document: Any) -> Model:
    fields = _checked_object("the body", document)
    if unknown := fields.keys() - model.model_fields.keys():
        raise _unknown_field(min(unknown), model.model_fields)
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InputError(_message(model, error.errors(include_url=False)[0])) from None


def validated_problem(document: Any) -> ProblemRequest:
    kind = _checked_object("the problem", document).get("type")
    if not isinstance(kind, str) or kind not in PROBLEM_REQUESTS:
        found = "missing" if kind is None else _described(kind)
        raise InputError(f"type is {found}; choose one of {', '.join(PROBLEM_REQUESTS)}")
    return validated(PROBLEM_REQUESTS[kind], document)


def _checked_object(subject: str, document: Any) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InputError(f"{subject} is not a JSON object; give one, with its fields in braces")
    return document


def _unknown_field(name: str, known: Collection[str]) -> InputError:
    name = name[:64]
    guess = "".join(f"did you mean {close}? " for close in difflib.get_close_matches(name, known, 1))
    choices = f"known here: {', '.join(known)}" if known else "this route takes none"
    return InputError(f"{name} is not a known field; {guess}{choices}")


def _message(model: type[BaseModel], error: ErrorDetails) -> str:
    name = str(error["loc"][0])
    if error["type"] == "missing":
        choices = model.model_json_schema()["properties"][name].get("enum")
        return f"{name} is missing; {'give ' + ' or '.join(map(repr, choices)) if choices else 'add it'}"
    mend = _MENDS[error["type"]].format(**error.get("ctx", {})) if error["type"] in _MENDS else error["msg"].lower()
    if name == "cursor":
        mend = "give the `next` of the page before"
    found = "not usable" if name in _NEVER_SHOWN else _described(error["input"])
    return f"{'.'.join(str(step)[:64] for step in error['loc'])} is {found}; {mend}"


def _described(value: Any) -> str:
    """A misplaced object or list may hold a secret, so only its kind is told."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return "null" if value is None else checks.shown(value)
