"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 820 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (5.74, 0, 0, 0, 0, 2.56, 12.23, -0.53, -0.63, 1.0, 0, -7.15, 0, 0)),
    ("noise", (-13.53, -9.23, 0, 0, 0, -13.08, 0, 0, 0, 0, 0, 0, 0, 36.31)),
    ("muscle", (-10.87, -0.91, 0, 0, 0, 12.76, 0, 0, 0, 0, 0, 21.18, 0, 174.18)),
    ("trace", (-3.44, -3.83, 0, 0, 25.53, 0, 0, 0.17, 0, 0, 0, 0, 0, 0)),
    ("adult", (0.44, 0, 0, 0, 0, 8.12, 13.47, -5.57, -2.15, 0.6, 0, -5.23, 0, 0)),
    ("tap", (-13.38, 0, 0, 0, 0, -5.15, 0, -3.49, -3.21, 0, 0, 10.19, 5.24, 0)),
    ("ringing", (-9.58, 0, -73.43, 0, 0, 0, 0, 3.88, 0, 0, 0, 4.07, 6.09, 0)),
    ("burst", (-9.73, 0, 0, 0, 0, 0, 0, 3.35, 0, 0, -18.75, 0, 0, 0)),
    ("spike", (-19.85, 0, 0, -5.52, 0, 0, 0, 0, 0, 0, 0, 26.19, -6.31, 0)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = (
    (-1.18, -0.77, 0.06, -1.71, 0.3, 0.2, 1.01, 2.66, -0.6, 0.23),
    (-7.86, -0.03, 0.35, 1.22, -0.17, 0.5, 6.25, 3.09, 2.82, -1.15),
)
