"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 833 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (3.52, 0, 0, 0, 0, 1.75, 8.78, -1.25, -0.86, 0.96, 0, -3.0, 0, 0, 0)),
    ("noise", (-9.65, 0, 0, 0, 0, -5.39, 0, 0, 0, 0, 0, 0, 0, 0, -19.19)),
    ("muscle", (-9.0, -5.07, 0, 0, 0, 0, 0, 0, 0, 0, 0, 12.04, 0, 0, 104.73)),
    ("trace", (-15.67, 5.15, 0, 0, 25.67, 0, 0, 2.78, 0, 0, 0, 0, 0, 0, 0)),
    ("adult", (-0.48, 0, 0, 0, 0, 11.06, 14.45, -6.33, -1.82, -0.19, 0, -2.59, 0, 0, 0)),
    ("tap", (-9.49, 0, 0, 0, 0, -4.03, 0, -3.23, -3.29, 0, 0, 10.05, 4.5, -15.62, 0)),
    ("ringing", (-8.14, 0, -22.55, 0, 0, 0, 0, 5.11, 0, 0, 0, -0.18, 9.12, -17.25, 0)),
    ("burst", (-8.27, 0, 5.35, 0, 0, 0, 0, 2.53, 0, 0, -23.88, 0, 0, -9.78, 0)),
    ("spike", (-15.77, 0, 0, -0.75, 0, 0, 0, 0, 0, 0, 0, 23.63, -6.2, -10.43, 0)),
)
# The log odds of each cause of a wrong beat, and then of a wrong rate.
FETAL_ERRORS = (
    (-1.71, -0.85, 0.49, -1.69, 0.15, 0.32, 0.83, 3.33, -0.34, 0.3),
    (-3.85, -0.28, -0.08, -3.7, -0.15, 0.42, 2.91, 6.93, -1.6, -0.1),
)
