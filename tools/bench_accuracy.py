"""Where tools/fit_confidence.py finds its --data option."""

from tools.bench._shared import data_option as data_option
