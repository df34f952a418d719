"""Building objects from a plan: providers, the state of one build, and the hash."""

from psl.injection.build import Build, Streams, Supplier
from psl.injection.hashing import digest, entropy, share
from psl.injection.injector import Injector
from psl.injection.suppliers import Provider, field_of, is_swept

__all__ = [
    "Build",
    "Injector",
    "Provider",
    "Streams",
    "Supplier",
    "digest",
    "entropy",
    "field_of",
    "is_swept",
    "share",
]
