from .rounding import rounded as doubles
from .balls import certified
def relative_drift(route, job):
    return certified(route, 14, job)[0]
