"""What the search and the profiles need from a log-likelihood, whatever was measured."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from rtp_cli.arrays import Array
from rtp_cli.fit.sample import Sample
from rtp_cli.fit.search_box import SearchBox


class Likelihood(ABC):
    """ln L, which follows from some terms. A point is a row of coordinates in `box`."""

    costly_sample: Sample | None = None  # A sample whose terms are slow to compute, if any.

    def __init__(self, box: SearchBox, term_count: int, particles: float) -> None:
        self.box = box
        self.term_count = term_count
        self.particles = particles  # The more there are, the narrower the peaks are.
        # This is called with the number of terms just computed, so that progress can be shown.
        self.on_terms: Callable[[int], object] = lambda _: None

    def __call__(self, points: Array) -> Array:
        """ln L at each point."""
        terms, _ = self.terms(points)
        return self.total(terms)

    @abstractmethod
    def terms(self, points: Array) -> tuple[Array, Array]:
        """The terms and their errors. Both have a row for each point."""

    @abstractmethod
    def total(self, terms: Array) -> Array:
        """ln L, from the terms along the last axis."""

    @abstractmethod
    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient of ln L at one point, and an estimate of minus its Hessian.

        `slopes` holds the derivatives of the `terms`, with a row for each coordinate.
        """
