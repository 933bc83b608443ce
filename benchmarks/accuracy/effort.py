"""How much is measured."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    name: str
    seeds: int  # worlds of each kind
    city_m: float  # side of the cities in which alerts are counted
    calm_share: float  # of the side of the cities in which calm points are scored
    real_scenes: int


FULL = Effort("full", seeds=3, city_m=4400, calm_share=1.0, real_scenes=93)
QUICK = Effort("quick", seeds=1, city_m=2750, calm_share=0.7, real_scenes=50)
