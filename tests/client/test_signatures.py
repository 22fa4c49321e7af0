import base64
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook

from bitpeak._base.errors import InputError
from bitpeak._client.signatures import check_secret, webhook_for

KEY = base64.b64encode(bytes(range(32))).decode()


@pytest.mark.parametrize("secret", [f"whsec_{KEY}", KEY.rstrip("="), "my-secret-key", "c2VjcmV0\n", "0a1b" * 16])
def test_a_sound_secret_signs_as_the_specifications_library_does(secret):
    check_secret("secret", secret)
    message = "id", datetime.now(UTC), "{}"
    assert webhook_for(secret).sign(*message) == Webhook(secret).sign(*message)


@pytest.mark.parametrize("secret", [None, "пароль", "hello", "!?!?"])
def test_text_that_is_its_own_key_passes(secret):
    check_secret("secret", secret)


@pytest.mark.parametrize("secret", ["pw==Zk29dLq0XbT7", "whsec_abc=Zk29dLq0XbT7", "a!b$%&*(){}<>?", f"{KEY}more"])
def test_a_secret_that_would_shrink_is_refused_and_not_shown(secret):
    with pytest.raises(InputError, match=r"^secret is read as base64") as refused:
        check_secret("secret", secret)
    assert secret not in str(refused.value)
