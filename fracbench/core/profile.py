"""How much work a run does."""

from dataclasses import dataclass

# The note of a check that was skipped, since the runs that could judge it would take too long
OUT_OF_TIME = "the profile has no time for runs as fine as the case's own"


@dataclass(frozen=True)
class Profile:
    name: str
    budget: float  # seconds for one solve on the way to more digits, the same for every solver
    timing: float  # seconds to spend on the repeats of one timing
    peer_values: int  # steps × states beyond which peers skip all but work–precision
    patience: float  # seconds for a longer solve; slow solvers get fewer steps, and are told so
    rays: int  # directions in which the edge of a stability region is sought
    peer_budget: float = 0.0  # in place of `budget`, for a peer that is close to two digits

    @property
    def thorough(self) -> bool:
        return self.name == "full"


PROFILES = {
    "quick": Profile(
        "quick", budget=0.025, timing=0.004, peer_values=0, patience=1.5, rays=16, peer_budget=0.15
    ),
    "full": Profile("full", budget=5, timing=0.2, peer_values=4096, patience=60, rays=60),
}
