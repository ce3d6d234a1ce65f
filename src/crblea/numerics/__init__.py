"""Optimisers and derivatives for one function over the unit box. Nothing here knows of two levels."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
