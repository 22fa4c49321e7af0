"""API keys. Only a key's hash is stored; a key is random enough that a plain hash cannot be searched."""

import hashlib
import secrets

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from bitpeak._base.errors import InputError
from models.columns import new_id, utc_now
from models.database import change
from models.prepared import Link, Prepared
from models.tables import NO_OWNER, ApiKey, Job, StoredProblem

_LONGEST_NAME = 100
_SHOWN_CHARACTERS = 10
_LIVE = ApiKey.revoked_at.is_(None)
_LOCK = Prepared(select(func.pg_advisory_xact_lock(func.hashtextextended(bindparam("owner"), 0))))
_OWNER = Prepared(select(ApiKey.owner).where(ApiKey.digest == bindparam("digest"), _LIVE))
_ANY_KEY = Prepared(select(ApiKey.id).limit(1))


def create_key(session: Session, name: str, *, adopt: bool = False) -> str:
    """A key that sees nothing yet, or with `adopt` all that was stored without a key."""
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise InputError(f"name is {name!r}; give from 1 to {_LONGEST_NAME} printable characters")
    lock_owner(session, NO_OWNER)
    if session.scalar(select(ApiKey.id).where(ApiKey.name == name, _LIVE)):
        raise InputError(f"a key named {name!r} exists; choose another name, or replace it with `bitpeak keys rotate`")
    owner = new_id()
    if adopt:
        session.execute(change(Job).where(Job.owner == NO_OWNER).values(owner=owner))
        session.execute(change(StoredProblem).where(StoredProblem.owner == NO_OWNER).values(owner=owner))
    return _issue(session, name, owner)


def rotate_key(session: Session, name: str) -> str:
    """A new key for the same problems and jobs, in place of the last one of that name, revoked or not."""
    old = revoke_key(session, name)
    return _issue(session, old.name, old.owner)


def revoke_key(session: Session, name: str) -> ApiKey:
    lock_owner(session, NO_OWNER)
    key = session.scalar(select(ApiKey).where(ApiKey.name == name).order_by(ApiKey.id.desc()).limit(1))
    if key is None:
        raise InputError(f"there is no key named {name!r}; `bitpeak keys list` shows the names")
    key.revoked_at = key.revoked_at or utc_now()
    return key


def all_keys(session: Session) -> list[ApiKey]:
    return list(session.scalars(select(ApiKey).order_by(ApiKey.id)))


def owner_of(link: Link, key: str) -> str | None:
    return _OWNER.scalar(link, digest=_digest(key))


def any_key_was_made(link: Link) -> bool:
    """Revoked keys count, so that revoking the last one never opens the service."""
    return _ANY_KEY.scalar(link) is not None


def lock_owner(session: Session, owner: str) -> None:
    """Make this transaction take turns with others that look and then write for the owner. On SQLite all do."""
    if session.get_bind().dialect.name == "postgresql":
        _LOCK.run(session, owner=owner)


def _issue(session: Session, name: str, owner: str) -> str:
    key = f"bp_{secrets.token_hex(24)}"
    session.add(ApiKey(name=name, owner=owner, digest=_digest(key), prefix=key[:_SHOWN_CHARACTERS]))
    return key


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
