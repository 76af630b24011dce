"""The paper's first figure: D of one particle in a sawtooth potential, against the bias.

Usage: python sawtooth_diffusion.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import exacthop as eh

bias = np.geomspace(0.1, 100, 121)
figure = Figure(figsize=(6.4, 4.4), layout="constrained")
axes = figure.subplots()

flat = eh.transport(eh.sawtooth(1, R=1)).D
axes.loglog(bias, [float(flat.subs(b=b)) for b in bias], color="black", label="R = 1, any L")
for R, colour in (("0.5", "C0"), ("0.2", "C1")):
    for L, dashes in ((2, "-"), (4, "--"), (8, ":")):
        D = eh.transport(eh.sawtooth(L, R=R)).D  # a formula in b
        values = [float(D.subs(b=b)) for b in bias]
        axes.loglog(bias, values, dashes, color=colour, label=f"R = {R}, L = {L}")

axes.set(xlabel="bias b", ylabel="D", xlim=(bias[0], bias[-1]))
axes.set_title("One particle in a sawtooth potential")
axes.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "sawtooth_diffusion.png", dpi=110)
