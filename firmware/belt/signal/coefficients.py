"""The weights of the confidence model. `tools/fit_confidence.py` wrote this file.

They were fitted to 2458 trials made of adfecgdb, set-a, adults' ECGs, real noise and synthetic
signals. Each row is an intercept, and then a weight for each feature.
"""

# The log odds that a track is this, and not a fetal heart.
RIVALS = (
    ("mother", (1.38, 0, 0, 0, 0, 1.27, -0.89, -3.28, 2.69, 1.04, 0, 0, 0, 0)),
    ("noise", (0.67, -2.15, 0.42, 4.07, 0, 4.48, -6.36, 0, 0, 0, 5.77, 0, 0, 0)),
    ("muscle", (-68.64, -0.82, 1.57, 2.91, 0, 0, 0, 0, 0, 0, 18.57, 0, 0.92, 0)),
    ("trace", (18.02, 0, 0.82, 2.13, 10.05, 0, -9.39, 0, 0, -1.9, 0, 0, 0, 0)),
    ("adult", (3.72, 0, 1.88, 0, 0, -1.69, 0, 0, 0, 1.91, -2.33, 0, 0, 0)),
    ("tap", (33.16, -2.37, 0, 0, 0, -5.73, -12.8, 0, 0, 0, 2.9, -1.0, 0.03, 0.31)),
    ("ringing", (-16.75, 0.24, -2.13, 0, 0, 0, 0, 0, 0, 0, 3.77, -1.67, 0, 2.66)),
    ("burst", (-34.16, -0.26, 1.45, 3.13, 0, 0, 0, 0, 0, 0, 7.49, -0.8, 1.66, -1.15)),
    ("spike", (-105.24, 0.06, 1.54, 3.21, 0, 0, 0, 0, 0, 0, 25.82, -0.44, 0, -0.82)),
    ("motion", (39.93, -2.62, 0.94, 0, 0, -7.34, -11.16, 0, 0, 0, 0, 0, 0, 0)),
)
# The log odds that a beat is wrong, and that the rate after it is.
FETAL_ERRORS = ((0.38, -0.5, -0.41, -2.59, 2.38), (-0.69, 0.04, -1.15, -2.34, 6.83))
# The same for the mother.
MATERNAL_ERRORS = ((-1.08, -0.25, -1.43, -1.35, 3.44), (-3.03, -0.18, -1.25, -0.37, 6.54))
