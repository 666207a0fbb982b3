"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 820 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.

The rows `ringing` and `spike` are from a fit to all trials, with the tracker before this one. The
820 alone hold too few sharp fetuses, and their weights refuse that of nifecgdb's ecgca300.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (5.87, 0, 0, 0, 0, 2.42, 12.31, -0.5, -0.66, 1.03, 0, -7.5, 0, 0)),
    ("noise", (-10.11, -10.89, 0, 0, 0, -11.9, 0, 0, 0, 0, 0, 0, 0, -8.9)),
    ("muscle", (-19.91, -3.97, 0, 0, 0, 0, 0, 0, 0, 0, 0, 24.85, 0, 183.99)),
    ("trace", (-3.07, -4.2, 0, 0, 25.67, 0, 0, 0.1, 0, 0, 0, 0, 0, 0)),
    ("adult", (0.41, 0, 0, 0, 0, 8.05, 13.52, -5.62, -2.21, 0.63, 0, -5.14, 0, 0)),
    ("tap", (-13.88, 0, 0, 0, 0, -5.34, 0, -3.6, -3.35, 0, 0, 10.72, 5.42, 0)),
    ("ringing", (-12.05, 0, -18.96, 0, 0, 0, 0, 4.01, 0, 0, 0, 3.26, 9.22, 0)),
    ("burst", (-8.95, 0, 0, 0, 0, 0, 0, 2.72, 0, 0, -19.36, 0, 0, 0)),
    ("spike", (-19.92, 0, 0, -3.04, 0, 0, 0, 0, 0, 0, 0, 25.95, -5.94, 0)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = (
    (-1.18, -0.77, 0.06, -1.71, 0.3, 0.2, 1.01, 2.66, -0.6, 0.23),
    (-7.86, -0.03, 0.35, 1.22, -0.17, 0.5, 6.25, 3.09, 2.82, -1.15),
)
