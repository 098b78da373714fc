from . import experiments as experiments
from . import plots as plots
from .formats.assignments import read_assignment as read_assignment
from .formats.assignments import read_samples as read_samples
from .formats.assignments import write_assignment as write_assignment
from .formats.dimacs_reader import read_dimacs as read_dimacs
from .formats.dimacs_writer import write_dimacs as write_dimacs
from .generators.generate import families as families
from .generators.generate import generate as generate
from .model.constraints import Constraints as Constraints
from .model.errors import FormatError as FormatError
from .model.errors import InputError as InputError
from .model.errors import LimitError as LimitError
from .model.errors import PrismError as PrismError
from .model.errors import PrismWarning as PrismWarning
from .model.errors import VerifierExhausted as VerifierExhausted
from .model.instance import Instance as Instance
from .model.progress import show_progress as show_progress
from .model.verifier import Verifier as Verifier
from .recovery.cost import estimate_cost as estimate_cost
from .recovery.recover import recover as recover
from .recovery.result import Recovery as Recovery

__version__: str
