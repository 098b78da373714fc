"""Progress bars on standard error, off unless asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Draw progress bars on standard error, for work that takes more than a second.

    Parameters
    ----------
    shown
        False hides the bars again, inside an outer block that shows them.

    Returns
    -------
    context manager
        The setting holds within its `with` block.

    Examples
    --------
    >>> import prism_csp as pc
    >>> with pc.show_progress():
    ...     clauses = pc.generate("decoys", n=20, rng=0).constraints.clauses()
    """
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def progress(label: str, total: float | None, unit: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that advances a bar by the amount given."""
    if not _shown.get():
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=label, total=total, unit=f" {unit}", unit_scale=True, delay=1, leave=False
    ) as bar:
        yield bar.update
