"""The Standard Webhooks key for a secret, the same for whoever signs and whoever checks."""

import base64
import re

from standardwebhooks import Webhook

from bitpeak._base.errors import InputError


def webhook_for(secret: str) -> Webhook:
    return Webhook(_key(secret))


def check_secret(field: str, secret: str | None) -> None:
    """Refuse a secret that makes a much weaker key than it seems to.

    The specification's library skips what is not base64, and stops at padding. Receivers use it, so we must read
    a secret as it does.
    """
    if not secret:
        return
    text, length = secret.removeprefix("whsec_").rstrip("="), len(_key(secret))
    is_cut_short = length < len(re.findall("[A-Za-z0-9+/]", text)) * 3 // 4
    if is_cut_short or length < len(text) // 2:
        raise InputError(
            f"{field} is read as base64, which drops much of it and leaves a key of {length} byte{'s' * (length > 1)}; "
            'make one with `echo "whsec_$(openssl rand -base64 32)"`'
        )


def _key(secret: str) -> bytes:
    """The specification's secrets are base64, perhaps after a prefix. Any other text is its own key."""
    try:
        return base64.b64decode(secret.removeprefix("whsec_") + "==") or secret.encode()
    except ValueError:
        return secret.encode()
