"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 820 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (5.64, 0, 0, 0, 0, 2.65, 12.11, -0.56, -0.63, 0.94, 0, -7.16, 0)),
    ("noise", (-5.34, -5.54, 23.64, 0, 0, -5.7, 0, 0, 0, 0, 0, 0, 0)),
    ("muscle", (-2.96, -7.0, 53.26, 4.83, 0, 10.12, 0, 0, 0, 0, 0, 8.41, 0)),
    ("trace", (-7.61, -7.46, 0, 0, 42.69, 0, 0, -2.76, 0, 0, 0, 0, 0)),
    ("adult", (0.51, 0, 0, 0, 0, 8.46, 13.48, -5.59, -2.1, 0.59, 0, -5.49, 0)),
    ("tap", (-12.13, 0, 0, 0, 0, -5.25, 0, -3.33, -2.98, 0, 0, 8.01, 4.68)),
    ("ringing", (-9.25, 0, -80.32, 0, 0, 0, 0, 2.94, 0, 0, 0, 6.3, 4.88)),
    ("burst", (-13.05, 0, 1.44, 0, 0, 0, 0, 5.62, 0, 0, -18.21, 0, 0)),
    ("spike", (-20.21, 0, 0, -5.51, 0, 0, 0, 0, 0, 0, 0, 26.6, -5.63)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = (
    (-1.18, -0.77, 0.06, -1.71, 0.3, 0.2, 1.01, 2.66, -0.6, 0.23),
    (-7.86, -0.03, 0.35, 1.22, -0.17, 0.5, 6.25, 3.09, 2.82, -1.15),
)
