"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 886 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (4.18, 0, 0, 0, 0, 2.52, 10.08, -1.34, -0.2, 0.58, 0, -5.11, 0, 0, 0)),
    ("noise", (8.17, -8.66, 0, 0, 0, 10.64, 0, 0, 0, 0, 0, 0, 0, 0, 24.83)),
    ("muscle", (-19.46, 2.97, 0, 0, 0, 0, 0, 0, 0, 0, 0, 16.03, 0, 0, 105.0)),
    ("trace", (-5.17, -0.58, 0, 0, 14.94, 0, 0, 0.08, 0, 0, 0, 0, 0, 0, 0)),
    ("adult", (0.27, 0, 0, 0, 0, 9.68, 13.82, -5.99, -1.68, -0.34, 0, -8.4, 0, 0, 0)),
    ("tap", (-11.2, 0, 0, 0, 0, -4.08, 0, -3.03, -3.96, 0, 0, 12.68, 7.8, -17.1, 0)),
    ("ringing", (-5.81, 0, -51.66, 0, 0, 0, 0, 3.9, 0, 0, 0, 2.53, 11.88, -24.85, 0)),
    ("burst", (-7.51, 0, 7.8, 0, 0, 0, 0, 1.28, 0, 0, -26.83, 0, 0, -8.78, 0)),
    ("spike", (-15.96, 0, 0, -2.81, 0, 0, 0, 0, 0, 0, 0, 24.83, -5.1, -12.32, 0)),
)
# The log odds of each cause of a wrong beat, and then of a wrong rate.
FETAL_ERRORS = (
    (-1.61, -0.42, 0.31, -2.47, 0.26, 0.27, 1.65, 0.8, -0.22, 1.16),
    (-2.14, -0.06, 0.01, -2.78, -0.07, 0.55, 4.11, 3.58, -0.24, 1.8),
)
