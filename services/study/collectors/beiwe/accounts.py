"""The patient IDs, passwords and RSA keys with which the Beiwe apps join and sign in.

A participant has one patient ID and one key for good, since an app never asks for either again.
Each of their phones has its own password, so that an old phone can still send what it holds.
"""

import base64
import hashlib
import hmac
import secrets
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from sqlalchemy import bindparam, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import joinedload

from services.study.access import audit, guessing, restrictions, tokens
from services.study.access.permissions import Caller, is_consenting, token_is_valid
from services.study.infra import locks
from services.study.infra.backend import UnitOfWork
from services.study.infra.encryption import decrypt, encrypt
from services.study.infra.errors import (
    ForbiddenError,
    InvalidError,
    RateLimitError,
    StudyError,
)
from services.study.infra.keys import key_of
from services.study.infra.times import now
from services.study.tables import BeiweAccount, BeiwePhone, Device, Participant, Token

NO_KEY = "This patient ID has not registered with this server. Install the app again."
MAX_PHONES = 20
MIN_PASSWORD_LENGTH, MAX_PASSWORD_LENGTH = 6, 200

_CHARACTERS = "abcdefghjkmnpqrstuvwxyz23456789"
"""Those that are not mistaken for each other, and need no shift key."""
_TYPED_LENGTH = 10
_MAX_MODEL_LENGTH = 40
_RSA_BITS = 2048
"""Android refuses any other size."""

_ACCOUNT = locks.keep_from_erasure(
    select(BeiweAccount, Participant, BeiwePhone, is_consenting(), token_is_valid())
    .select_from(BeiweAccount)
    .join(BeiweAccount.participant)
    .join(BeiwePhone, BeiwePhone.participant_id == Participant.id)
    .join(BeiwePhone.token)
    .options(joinedload(Participant.study, innerjoin=True))
    .where(BeiweAccount.id == bindparam("id"))
    .order_by(BeiwePhone.password_set_at.desc())
)


class Invitation(NamedTuple):
    """What a person types into the app, beside the server's address."""

    patient_id: str
    password: str


@dataclass(frozen=True)
class Credentials:
    """What the app says of itself in every request, and where the request came from."""

    patient_id: str
    password_hash: str
    phone_id: str
    ip: str
    new_password: str | None = None
    """Given only when it joins or changes its password."""
    model: str = ""


@dataclass(frozen=True)
class App:
    """An app that has signed in."""

    account: BeiweAccount
    participant: Participant
    phone: BeiwePhone
    is_consenting: bool
    has_access: bool
    """Whether its token is neither revoked nor expired."""

    @property
    def may_send(self) -> bool:
        return self.is_consenting and self.has_access

    @property
    def caller(self) -> Caller:
        return Caller(
            "device",
            self.phone.device_id,
            self.participant.id,
            self.participant.study_id,
            token_id=self.phone.token_id,
            may_collect=self.may_send,
        )

    def require_access(self) -> None:
        """Raise `ForbiddenError` if the app's token was revoked or has expired."""
        if not self.has_access:
            raise ForbiddenError("This phone's access was revoked or has expired.")


def invite(work: UnitOfWork, token: Token) -> Invitation:
    """Give a new device's token a temporary password, and return it with the patient ID."""
    assert token.device
    participant = token.device.participant
    key = key_of(work, participant)
    # Derived from the participant's key, so that no table holds it.
    derived = hmac.digest(key, b"beiwe patient id", "sha256")[:_TYPED_LENGTH]
    patient_id = "".join(_CHARACTERS[byte % len(_CHARACTERS)] for byte in derived)
    password = "".join(secrets.choice(_CHARACTERS) for _ in range(_TYPED_LENGTH))
    account = insert(BeiweAccount).values(id=_account_id(patient_id), participant_id=participant.id)
    work.session.execute(account.on_conflict_do_nothing())
    earlier_digest = _keyed_digest(key, _as_the_app_sends(password))
    ids = {"participant_id": participant.id, "token_id": token.id, "invited_by_id": token.id}
    work.session.add(BeiwePhone(earlier_digest=earlier_digest, **ids))
    return Invitation(patient_id, password)


def sign_in(work: UnitOfWork, credentials: Credentials) -> App | StudyError | None:
    """Return the app that credentials stand for, or None if its participant has been erased.

    The phone of someone erased is answered, so that it stops, but can no longer join. A refusal is
    returned and not raised, since the caller must commit for it to be counted.
    """
    account_id = _account_id(credentials.patient_id)
    rows = work.session.execute(_ACCOUNT, {"id": account_id}).all()
    if not rows and credentials.new_password is None and restrictions.find(work, account_id).ended:
        return None
    apps = [App(*row) for row in rows]
    key = key_of(work, apps[0].participant) if apps else b""
    phone_digest = _keyed_digest(key, credentials.phone_id)
    is_known = any(each.phone.phone_digest == phone_digest for each in apps)
    attempt = guessing.begin_app_attempt(
        work, account_id, credentials.ip, phone_digest if is_known else None
    )
    if attempt.wait_s:
        return RateLimitError(
            f"There were several wrong passwords. Try again in {attempt.wait_s} s."
        )
    apps.sort(key=lambda each: each.phone.phone_digest != phone_digest)  # two may share a password
    for app in apps:
        if _opens(app.phone, key, credentials):
            app.phone.password_was_used |= credentials.new_password is None
            return app
    guessing.count_failure(work, attempt.failure, [])
    return ForbiddenError("The patient ID or the password is wrong.")


def set_password(work: UnitOfWork, app: App, credentials: Credentials, action: str) -> App:
    """Give the phone that signed in its new password, as it joins or later. Audited as `action`."""
    app.require_access()
    password = credentials.new_password or ""
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InvalidError(
            f"A password has from {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters."
        )
    locks.lock_participant(work, app.participant)
    key, origin = key_of(work, app.participant), app.phone
    offered = _keyed_digest(key, credentials.password_hash)
    phone = _phone_with(work, app, _keyed_digest(key, credentials.phone_id))
    if phone is not origin:
        _inherit_access(work, phone, origin.token)
    if offered != origin.password_digest:  # it was the temporary password
        phone.invited_by_id = origin.invited_by_id
    if origin.device_id is None:  # the temporary password lives on as `earlier_digest`
        _audit(work, replace(app.caller, device_id=origin.token.device_id), app, "use_invitation")
        work.session.delete(origin)
    phone.password_was_used, phone.password_set_at = False, now()
    phone.earlier_digest = offered
    phone.password_digest = _keyed_digest(key, _as_the_app_sends(password))
    phone.model = (
        "".join(filter(str.isprintable, credentials.model[:_MAX_MODEL_LENGTH])) or phone.model
    )
    work.session.add(phone)
    work.session.flush()
    joined = replace(app, phone=phone)
    _audit(work, joined.caller, app, action)
    return joined


def joined_at(work: UnitOfWork, app: App) -> datetime:
    """Return when the app first joined on its phone."""
    return work.session.get_one(Device, app.phone.device_id).created_at


def public_key(work: UnitOfWork, app: App) -> str:
    """Return the participant's public key as the apps take it. The first call makes it."""
    account = app.account
    locks.lock_row(work, account)
    if account.encrypted_key is None:
        encoded = rsa.generate_private_key(65537, _RSA_BITS).private_bytes(
            serialization.Encoding.DER,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        account.encrypted_key = encrypt(key_of(work, app.participant), encoded, str(account.id))
    public = private_key(work, app).public_numbers.public_key()
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return base64.b64encode(public.public_bytes(serialization.Encoding.DER, form)).decode()


def private_key(work: UnitOfWork, app: App) -> rsa.RSAPrivateNumbers:
    """Return the key that opens the participant's files.

    It is encrypted with their own key, so a rotation of the master key need not touch it.
    """
    if app.account.encrypted_key is None:
        raise ForbiddenError(NO_KEY)
    encoded = decrypt(key_of(work, app.participant), app.account.encrypted_key, str(app.account.id))
    # It was made here and is authenticated, and checking its primes takes longer than a file does.
    loaded = serialization.load_der_private_key(encoded, None, unsafe_skip_rsa_key_validation=True)
    assert isinstance(loaded, rsa.RSAPrivateKey)
    return loaded.private_numbers()


def note_erasure(work: UnitOfWork, participant: Participant) -> None:
    """Leave a note by which the app of someone who is about to be erased is told to stop."""
    theirs = select(BeiweAccount.id).filter_by(participant_id=participant.id)
    if account_id := work.session.scalar(theirs):
        restrictions.note(work, account_id, restrictions.Restriction(ended=True))


def _opens(phone: BeiwePhone, key: bytes, credentials: Credentials) -> bool:
    """Return whether the password is a phone's, or the earlier one in a change that is repeated."""
    offered = _keyed_digest(key, credentials.password_hash)
    if hmac.compare_digest(offered, phone.password_digest or b""):
        return True
    if credentials.new_password is None or not hmac.compare_digest(offered, phone.earlier_digest):
        return False
    new_digest = _keyed_digest(key, _as_the_app_sends(credentials.new_password))
    return not phone.password_was_used or new_digest == phone.password_digest


def _phone_with(work: UnitOfWork, app: App, phone_digest: bytes) -> BeiwePhone:
    """Return the participant's phone with this id, or a new one."""
    theirs = select(BeiwePhone).filter_by(participant_id=app.participant.id)
    phones = work.session.scalars(theirs.where(BeiwePhone.device_id.is_not(None))).all()
    if known := next((each for each in phones if each.phone_digest == phone_digest), None):
        return known
    if len(phones) >= MAX_PHONES:
        raise ForbiddenError(f"A participant can join from at most {MAX_PHONES} phones.")
    work.session.add(device := Device(participant=app.participant))
    work.session.flush()
    return BeiwePhone(
        participant_id=app.participant.id, device_id=device.id, phone_digest=phone_digest
    )


def _inherit_access(work: UnitOfWork, phone: BeiwePhone, origin: Token) -> None:
    """Give a phone a valid token that has the issuers and the expiry of the one that let it in."""
    token = work.session.get(Token, phone.token_id) if phone.token_id else None
    if token is None or token.revoked_at:
        token, _ = tokens.issue_token(work, work.session.get_one(Device, phone.device_id))
    token.issued_by, token.expires_at, phone.token = origin.issued_by, origin.expires_at, token


def _audit(work: UnitOfWork, caller: Caller, app: App, action: str) -> None:
    audit.note_participants(work, [app.participant])
    audit.record(work, caller, "change", action)


def _account_id(patient_id: str) -> UUID:
    return UUID(bytes=tokens.digest_of(f"beiwe {patient_id.strip().lower()}")[:16])


def _as_the_app_sends(password: str) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(password.encode()).digest()).decode()


def _keyed_digest(key: bytes, text: str) -> bytes:
    """Return what is stored in place of a password or a phone's id.

    Every request is checked, so a slow hash would cost too much. This one is keyed instead, so that
    a copy of the database gives nothing to guess against without the master key.
    """
    return hmac.digest(key, f"beiwe {text}".encode(), "sha256")
