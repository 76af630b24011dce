from .doubles import *  # noqa: F403
