from .modular import *  # noqa: F403
