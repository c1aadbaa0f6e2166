"""Passwords as Argon2id hashes, and the random secrets of tokens and sessions as digests."""

import asyncio
import hashlib
import unicodedata
from concurrent.futures import ThreadPoolExecutor

import argon2

from broker.accounts.faults import InvalidValue
from broker.accounts.model import key_of
from querylang.messages import Message

MAX_LENGTH = 1000

_HASHER = argon2.PasswordHasher(time_cost=2, memory_cost=19 << 10, parallelism=1)
# Threads of their own: a flood of logins must not take all cores, nor hold up name look-ups.
_THREADS = ThreadPoolExecutor(2, "argon2")


def is_password(text: str) -> bool:
    return 0 < len(text) <= MAX_LENGTH and all(
        unicodedata.category(character) not in ("Cc", "Cs") for character in text
    )


def check_form(password: str) -> None:
    if not is_password(password):
        message = Message(
            "A password has 1 to {limit} characters, and no control character.", limit=MAX_LENGTH
        )
        raise InvalidValue("password", message)


def check_strength(password: str, login: str, least: int) -> None:
    if len(password) < least:
        message = Message("A password needs at least {least} characters.", least=least)
        raise InvalidValue("password", message)
    if key_of(password) == key_of(login) or len(set(password)) < min(least, 4):
        raise InvalidValue("password", Message("This password is too easy to guess."))


async def hashed(password: str) -> str:
    return await asyncio.wrap_future(_THREADS.submit(_HASHER.hash, _octets(password)))


async def matches(password_hash: str | None, password: str) -> bool:
    """Whether the password fits the hash.

    With no hash it takes as long, so that the time does not tell which accounts exist.
    """
    if password_hash is None:
        await hashed(password)
        return False
    try:
        verifying = _THREADS.submit(_HASHER.verify, password_hash, _octets(password))
        return await asyncio.wrap_future(verifying)
    except (argon2.exceptions.VerificationError, ValueError):  # a damaged hash
        return False


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _octets(password: str) -> bytes:
    """Keyboards differ in whether an accent is a character of its own."""
    return unicodedata.normalize("NFC", password).encode(errors="replace")
