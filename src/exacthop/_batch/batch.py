"""The path by which stored pickles name Batch."""

from .._solve.batch import Batch as Batch
