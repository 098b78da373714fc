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

__version__: str
