"""In formats 2 and 3 a test wrote its decision into the fit's interval. No module imports this."""

from dataclasses import dataclass

from parnoise.results._record import Rivals


@dataclass(frozen=True, kw_only=True)
class TestedRivals(Rivals):
    """Rivals of which a test has spoken."""

    verdict: tuple[float, bool]  # its level, and whether it ruled out those without noise

    def need_noise(self, alpha: float) -> bool:
        """Follow the test at its level."""
        level, rejected = self.verdict
        return rejected if level == alpha else super().need_noise(alpha)
