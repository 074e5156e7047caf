from typing import Any

from numpy.typing import NDArray

SAMPLES_PER_STRIDE: int
OPERATION_CODES: dict[str, int]

def use_portable_loops(portable: bool) -> str: ...
def first_nonfinite(values: NDArray[Any]) -> int: ...

class Stage:
    overflow_at: int
    overflow_signal: int
    def __init__(self, reads: NDArray[Any], writes: NDArray[Any], *parts: Any) -> None: ...

class AdaptiveFilter:
    def __init__(self, *parts: Any) -> None: ...
    def current_weights(self) -> Any: ...

class Literal(Stage):
    filters: tuple[AdaptiveFilter, ...]
    failed: int
    failed_on: list[float]
    failure: BaseException | None

class Combine(Stage): ...
class Ring(Stage): ...
class Convolve(Stage): ...
class Strided(Stage): ...

class Runner:
    stages: tuple[Stage, ...]
    time: int
    fed_nonfinite: bool
    def __init__(
        self, stages: tuple[Stage, ...], levels: NDArray[Any], kept: int, scratch: NDArray[Any]
    ) -> None: ...
    def run(self, arrays: list[NDArray[Any] | float], count: int) -> bool: ...
