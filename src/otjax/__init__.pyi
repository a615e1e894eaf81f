from . import priors as priors
from .errors import DataError as DataError
from .errors import ModelError as ModelError
from .errors import OtjaxError as OtjaxError
from .errors import OtjaxWarning as OtjaxWarning
from .errors import SolutionError as SolutionError
from .modelling.model import Model as Model
from .modelling.parameter import Parameter as Parameter
from .readers.data import prepare_data as prepare_data
from .readers.data import read_data as read_data
from .readers.dynare import parse_mod as parse_mod
from .readers.dynare import read_mod as read_mod
from .status import Status as Status

__version__: str
