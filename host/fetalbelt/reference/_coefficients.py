"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 813 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (5.42, 0, 0, 0, 0, 4.18, 7.67, -0.12, -1.17, 0.79, 0, -5.59, 0)),
    ("noise", (-19.18, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)),
    ("muscle", (-9.11, -5.05, 43.88, 8.77, 0, 8.42, 0, 0, 0, 0, 0, 12.72, 0)),
    ("trace", (-2.6, -7.25, 1.7, 0, 31.98, 0, 0, -1.7, 0, 0, 0, 0, 0)),
    ("adult", (0.41, 0, 0, 0, 0, 10.5, 9.49, -4.97, -3.62, 0.64, 0, -4.03, 0)),
    ("tap", (-14.11, 0, 0, 0, 0, -4.47, 0, -4.01, -3.15, 0, 0, 13.13, 5.4)),
    ("ringing", (-12.05, 0, -18.96, 0, 0, 0, 0, 4.01, 0, 0, 0, 3.26, 9.22)),
    ("burst", (-11.27, 0, 6.56, 0, 0, 0, 0, 4.66, 0, 0, -15.83, 0, 0)),
    ("spike", (-19.92, 0, 0, -3.04, 0, 0, 0, 0, 0, 0, 0, 25.95, -5.94)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = (
    (-1.72, -0.11, -0.21, -2.63, 0.53, 0.01, 0.93, 0.68, 4.17, 0.99),
    (-6.64, 0.07, 0.17, -1.31, 0.03, 0.31, 5.38, 7.96, 4.45, -0.06),
)
