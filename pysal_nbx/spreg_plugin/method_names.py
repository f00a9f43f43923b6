"""A method's name on its way through spreg, with the back end that it stands for."""

from ..jacobian.backends.registry import Recipe
from ..jacobian.logdets import LogDet


class MethodName(str):
    choice: Recipe | LogDet

    def upper(self) -> "MethodName":
        return method_name(str.upper(self), self.choice)


def method_name(text: str, choice: Recipe | LogDet) -> MethodName:
    name = MethodName(text)
    name.choice = choice
    return name
