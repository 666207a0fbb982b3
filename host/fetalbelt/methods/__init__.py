"""The published methods. Each takes a Record, and returns the hearts that it finds by name."""

from fetalbelt.detection.hearts import HeartSignal
from fetalbelt.dsp.beat_filters import AdaptiveFilter, ProjectiveFilter
from fetalbelt.methods.chest import Anfis, Lms, Swarm, anfis, anfis_pso, lms
from fetalbelt.methods.martinek import Compensation, ica, pca
from fetalbelt.methods.sdss import Stopping, sdss_af, sdss_pf
from fetalbelt.methods.sources import Analysis
from fetalbelt.methods.two_stage import SourceChoice, af_ica, ica_af, ica_pf, ica_pf_ica, pf_ica

__all__ = [
    "AdaptiveFilter",
    "Analysis",
    "Anfis",
    "Compensation",
    "HeartSignal",
    "Lms",
    "ProjectiveFilter",
    "SourceChoice",
    "Stopping",
    "Swarm",
    "af_ica",
    "anfis",
    "anfis_pso",
    "ica",
    "ica_af",
    "ica_pf",
    "ica_pf_ica",
    "lms",
    "pca",
    "pf_ica",
    "sdss_af",
    "sdss_pf",
]
