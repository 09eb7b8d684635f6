"""This package chooses the code and the size of each frame."""

from hamnet.link.coding._brief import Form, size_under
from hamnet.link.coding._choice import Coding, expected_efficiency
from hamnet.link.coding._ladder import best_plan

__all__ = ["Coding", "Form", "best_plan", "expected_efficiency", "size_under"]
