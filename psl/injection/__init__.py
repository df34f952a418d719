"""Building objects from a plan: providers, the state of one build, and the hash."""

from psl.injection.build import Build, Streams, Supplier
from psl.injection.global_generators import global_generators_kept, seed_global_generators
from psl.injection.hashing import digest, entropy, share
from psl.injection.injector import Injector
from psl.injection.provider import Provider, field_of, is_swept
from psl.injection.run_folders import (
    folder_name,
    mark_finished,
    runs_folder,
    set_aside,
    tidy_folders,
)

__all__ = [
    "Build",
    "Injector",
    "Provider",
    "Streams",
    "Supplier",
    "digest",
    "entropy",
    "field_of",
    "folder_name",
    "global_generators_kept",
    "is_swept",
    "mark_finished",
    "runs_folder",
    "seed_global_generators",
    "set_aside",
    "share",
    "tidy_folders",
]
