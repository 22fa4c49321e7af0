"""Signatures to the Standard Webhooks specification."""

import base64
from datetime import UTC, datetime

from standardwebhooks import Webhook

_PREFIX = "whsec_"


def signed_headers(secret: str | None, message_id: str, body: bytes) -> dict[str, str]:
    if not secret:
        return {}
    now = datetime.now(UTC)
    signature = Webhook(_key(secret)).sign(message_id, now, body.decode())
    return {"webhook-id": message_id, "webhook-timestamp": str(int(now.timestamp())), "webhook-signature": signature}


def _key(secret: str) -> bytes:
    """The specification's secrets are base64, perhaps after a prefix. Any other text is its own key."""
    try:
        return base64.b64decode(secret.removeprefix(_PREFIX) + "==") or secret.encode()
    except ValueError:
        return secret.encode()
