from . import methods as methods
from .api import compare as compare
from .api import figures as figures
from .api import merge as merge
from .api import read as read
from .api import run as run
from .api import summarize as summarize
from .asv import asv_suite as asv_suite
from .errors import EstimationError as EstimationError
from .errors import InputError as InputError
from .errors import MonteCarloWarning as MonteCarloWarning
from .errors import RunError as RunError
from .files.prices import read_prices as read_prices
from .methods.estimate import Estimate as Estimate
from .study.catalogue import load as load
from .study.declarations import Panel as Panel
from .study.declarations import Preset as Preset
from .study.declarations import Sample as Sample
from .study.declarations import Series as Series
from .study.declarations import Theory as Theory
from .study.published import Published as Published
from .study.scenario import Scenario as Scenario

__version__: str
