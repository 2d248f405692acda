"""How long a run still takes, by its pace so far."""

from collections.abc import Mapping

from hil.flight.cards import Card

TOO_EARLY_S = 10.0  # of flying: before that the pace is mostly start-up


class Forecast:
    def __init__(self, expected_s: Mapping[str, float]) -> None:
        """`expected_s` is the simulated time of each flight that is planned."""
        self._expected_s, self._shares = dict(expected_s), dict[str, float]()

    def advance(self, name: str, share: float) -> None:
        self._expected_s.setdefault(name, Card.expected_s)
        self._shares[name] = max(share, self._shares.get(name, 0))  # fetching its log counts from 0 again

    def text(self, elapsed_s: float) -> str:
        """Empty where that cannot be told, or nothing is left."""
        done_s = sum(self._expected_s[name] * share for name, share in self._shares.items())
        to_fly_s = sum(flight_s * (1 - self._shares.get(name, 0)) for name, flight_s in self._expected_s.items())
        if done_s < TOO_EARLY_S or not to_fly_s:
            return ""
        left_s = elapsed_s * to_fly_s / done_s
        return f"about {left_s / 60:.0f} min left" if left_s > 60 else "under a minute left"
