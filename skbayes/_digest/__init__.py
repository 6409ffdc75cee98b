"""Digests: hashes of any object's content, which are the same in every process.

Pickles will not do: a lambda has none, and the bytes of a class in `__main__` or of
a set vary between runs. A digest covers whatever could change a score, and leaves out
the layout in memory. What might be either is included in the digest.

Journals are named by digests. A change here therefore needs a new `VERSION`, and a
way to compute the digests of the last one, as `former` has for version 1.
"""

from skbayes._digest.code import MAIN, Code, CodeReader, Parts, is_own
from skbayes._digest.definitions import package_of
from skbayes._digest.former import former_digest
from skbayes._digest.objects import FreshClone
from skbayes._digest.values import is_opaque, plain
from skbayes._digest.walk import Digested, digest, digest_or_none

VERSION = 2

__all__ = [
    "MAIN",
    "VERSION",
    "Code",
    "CodeReader",
    "Digested",
    "FreshClone",
    "Parts",
    "digest",
    "digest_or_none",
    "former_digest",
    "is_opaque",
    "is_own",
    "package_of",
    "plain",
]
