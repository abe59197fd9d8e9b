# The one list of public names, for type checkers and for the lazy import in __init__.py.
from . import compat as compat
from . import plotting as plotting
from . import toy as toy
from .analyses import FitResult as FitResult
from .analyses import FrequentistResult as FrequentistResult
from .analyses import PredictiveResult as PredictiveResult
from .analyses import ScrambleResult as ScrambleResult
from .analyses import fit as fit
from .analyses import frequentist_pvalue as frequentist_pvalue
from .analyses import load_result as load_result
from .analyses import posterior_pvalue as posterior_pvalue
from .analyses import posterior_scramble as posterior_scramble
from .analyses import prior_pvalue as prior_pvalue
from .analyses import scramble as scramble
from .analyses import unitary_distribution as unitary_distribution
from .base import AccuracyWarning as AccuracyWarning
from .base import ChainError as ChainError
from .base import InputError as InputError
from .base import InputWarning as InputWarning
from .base import ModelError as ModelError
from .base import WorkerError as WorkerError
from .distribution import GeneralizedChi2 as GeneralizedChi2
from .distribution import TailProbability as TailProbability
from .distribution import WeightedDirichlet as WeightedDirichlet
from .distribution import logp_to_sigma as logp_to_sigma
from .distribution import sigma_to_logp as sigma_to_logp
from .io import Chain as Chain
from .io import load_chain as load_chain
from .io import load_noise as load_noise
from .io import load_pulsars as load_pulsars
from .results import Correlations as Correlations
from .results import PValue as PValue
from .results import RocCurve as RocCurve
from .statistic import DetectionStatistic as DetectionStatistic

__version__: str
