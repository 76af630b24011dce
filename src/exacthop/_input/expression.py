"""The path by which stored pickles name Expr."""

from .._expressions.node import Expr as Expr
