"""The paper's second figure: two hard-core particles against one, on a sawtooth of period 4.

Usage: python two_particles.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import exacthop as eh

right, left = ["b*R"] * 4, ["R**7/b"] + ["1/(b*R)"] * 3
one, two = (eh.transport(eh.exclusion(right, left, particles)).D for particles in (1, 2))
ratio = two / 2 / one  # the displacement in `two` is that of both particles together

bias = np.geomspace(0.01, 1000, 301)
figure = Figure(figsize=(6.4, 4.4), layout="constrained")
axes = figure.subplots()
for R in ("1", "0.8", "0.5", "0.2", "0.1"):
    curve = ratio.subs(R=R)
    axes.semilogx(bias, [float(curve.subs(b=b)) for b in bias], label=f"R = {R}")

axes.set(xlabel="bias b", ylabel="$D_2 / D_1$, with $D_2$ per particle", xlim=(bias[0], bias[-1]))
axes.set_title("Two particles on a ring of four sites")
axes.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "two_particles.png", dpi=110)
