"""Published models of motors."""

import exacthop as eh

BONDS = [  # the six-state kinesin of Liepelt and Lipowsky, Phys. Rev. Lett. 98, 258102 (2007)
    (1, 2, "4*exp(mu)/4.9e11", "200", "1/4"),
    (2, 3, "200", "10/196", "0.15"),
    (3, 4, "200", "0.04", "0.15"),
    (4, 5, "4*exp(mu)/4.9e11", "200*(0.24/3e5)**2", "1/4"),
    (5, 6, "200", "10/196", "0.15"),
    (6, 1, "200", "0.04", "0.15"),
]
KINESIN = eh.Model(
    [
        (*ends, f"({rate})/(1 + exp({load}*f))", 0)
        for a, b, forward, backward, load in BONDS
        for ends, rate in (((a, b), forward), ((b, a), backward))
    ]
    + [(2, 5, "3e5*exp(-0.65*f)", 1), (5, 2, "0.24*exp(0.35*f)", -1)]
)
