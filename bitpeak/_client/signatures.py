"""The Standard Webhooks key for a secret, the same for whoever signs and whoever checks."""

import base64

from standardwebhooks import Webhook


def webhook_for(secret: str) -> Webhook:
    """The specification's secrets are base64, perhaps after a prefix. Any other text is its own key."""
    try:
        return Webhook(base64.b64decode(secret.removeprefix("whsec_") + "==") or secret.encode())
    except ValueError:
        return Webhook(secret.encode())
