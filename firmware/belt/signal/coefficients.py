"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 2458 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (1.9, 0, 0, 0, 0, 2.42, -1.09, 0, -4.41, 2.83, 0.86, 0, 0)),
    ("noise", (29.96, -2.32, 1.28, 0, 0, -8.11, -11.49, 3.03, 0, 0, 0, 0, 0)),
    ("muscle", (-47.81, -1.31, 1.33, 3.29, 0, 1.93, 0, 12.95, 0, 0, 0, 0, 0)),
    ("trace", (7.86, -0.01, 0.8, 5.27, 10.66, 0, -5.92, 0, 0, 0, -1.49, 0, 0)),
    ("adult", (-9.55, 0, 1.38, 0, 0, 12.41, -10.28, 8.87, -4.0, 0, 0.56, 0, 0)),
    ("tap", (14.74, 0, 0, 0, 0, -3.83, -12.58, 6.73, -2.95, 0, 0, 0, 0)),
    ("ringing", (-39.21, 2.26, -4.17, 0, 0, 1.78, 0, 9.71, 0, 0, 0, 0, 2.38)),
    ("burst", (-26.25, -0.67, 1.29, 0, 0, 0, 12.42, -7.38, 0, 0, 0, -6.63, -2.64)),
    ("spike", (-94.57, 0, 0, 0, 0, 0, -6.01, 28.4, 0, 0, 0, 0, -2.09)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = ((0.38, -0.5, -0.41, -2.59, 2.38), (-0.69, 0.04, -1.15, -2.34, 6.83))
# The same for the mother.
MATERNAL_ERRORS = ((-1.08, -0.25, -1.43, -1.35, 3.44), (-3.03, -0.18, -1.25, -0.37, 6.54))
