"""A configuration's hash, and the random streams that derive from it.

Stores and published seeds rest on every byte of these texts. Golden tests pin them.
"""

from __future__ import annotations

from hashlib import blake2b


def digest(text: str) -> bytes:
    """Give the 128-bit hash of a text."""
    return blake2b(text.encode(), digest_size=16).digest()


def entropy(configuration: bytes, seed: int, replication: int, site: str, instance: int = 0) -> int:
    """128 bits for one stream. With common random numbers, `configuration` is empty."""
    return int.from_bytes(digest(f"{configuration.hex()}|{seed}|{replication}|{site}|{instance}"))


def share(bits: int) -> float:
    """A uniform number strictly between 0 and 1, from `entropy`."""
    return ((bits >> 76) + 0.5) / 2**52
