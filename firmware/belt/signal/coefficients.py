"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 2458 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (-1.36, 0, 0, 0, 0, 1.24, 0, -3.07, 2.66, 0.98, 0, 0, 0, 0)),
    ("noise", (-71.8, -1.01, 1.77, 0, 0, -3.57, 6.54, 0, 0, 0, 13.41, 0, 0.98, 0)),
    ("muscle", (-14.74, -1.8, 0.29, 4.19, 0, 6.2, 0, 0, 0, 0, 4.55, 0, 0.64, 0)),
    ("trace", (11.5, 0.41, 0.67, 1.03, 10.74, 0, -7.03, 0, 0, -1.39, 0, 0, 0, 0)),
    ("adult", (41.16, -2.46, 0.72, 0, 0, -10.21, -10.91, 0, 0, -0.06, 0, 0, 0.82, 0)),
    ("tap", (34.07, -2.05, 0, 0, 0, -7.4, -12.26, 0, 0, 0, 2.33, -0.93, 0.51, 0.31)),
    ("ringing", (-19.37, 0.1, -2.02, 0, 0, 0, 0, 0, 0, 0, 4.42, -1.78, 0, 2.61)),
    ("burst", (-27.03, -0.66, 1.04, 2.84, 0, 0, 0, 0, 0, 0, 6.18, -0.82, 1.81, -1.06)),
    ("spike", (-100.31, -0.28, 1.12, 2.77, 0, 0, 0, 0, 0, 0, 24.76, -0.56, 0, -0.95)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = ((0.1, -0.38, -0.18, -2.86, 1.01), (-1.17, 0.09, -0.2, -2.53, 7.14))
# The same for the mother.
MATERNAL_ERRORS = ((-1.23, -0.25, -1.37, -1.39, 3.51), (-3.16, -0.15, -1.14, -0.5, 6.84))
