"""Working out plain arithmetic on numbers, such as 1/(70*365), without evaluating any code."""

import math
import re
from collections import deque
from collections.abc import Callable

MAX_TOKENS = 200  # far more than anyone types in a cell, and far less than would exhaust the stack
# A sign straight after the e of an exponent belongs to its number.
OPERATOR = re.compile(r"([*/^()]|(?<![\d.]e)[+-])")


class NotArithmetic(ValueError):
    """The text is no sum, or is as likely to be something else, such as a range."""


def worked_out(text: str, number: Callable[[str], float]) -> float:
    """The value of `text`, whose single numbers `number` reads. It is NaN where there is none, as for 1/0."""
    tokens = [token.strip() for token in OPERATOR.split(text) if token.strip()]
    if len(tokens) > MAX_TOKENS or _is_bracketed(tokens):
        raise NotArithmetic
    parser = _Parser(deque(tokens), number)
    value = parser.sum(bracketed=False)
    if parser.tokens:
        raise NotArithmetic
    return value


def _is_bracketed(tokens: list[str]) -> bool:
    """Whether one pair of brackets holds it all. Tables write negatives, standard errors and ranges that way."""
    depth = 0
    for k, token in enumerate(tokens):
        depth += (token == "(") - (token == ")")
        if depth == 0:
            return token == ")" and k == len(tokens) - 1
    return False


class _Parser:
    """Recursive descent, with the usual order of operations."""

    def __init__(self, tokens: deque[str], number: Callable[[str], float]) -> None:
        self.tokens, self.number = tokens, number

    def take(self, *operators: str) -> str | None:
        return self.tokens.popleft() if self.tokens and self.tokens[0] in operators else None

    def sum(self, bracketed: bool) -> float:
        value = self.product()
        while operator := self.take("+", "-"):
            if self.take("+", "-"):  # 0.3 +- 0.1
                raise NotArithmetic
            term = self.product()
            # 1-5 and 1/(5-14) are ranges. Only a bracketed difference that runs downhill cannot be one.
            if operator == "-" and not (bracketed and value > term):
                raise NotArithmetic
            value += term if operator == "+" else -term
        return value

    def product(self) -> float:
        value = self.power()
        while operator := self.take("*", "/"):
            factor = self.power()
            value = value * factor if operator == "*" else value / (factor or math.nan)
        return value

    def power(self) -> float:
        sign, value = self.sign(), self.atom()
        if self.take("^"):
            exponent = self.sign() * self.atom()
            try:
                value = math.pow(value, exponent)
            except (OverflowError, ValueError):
                value = math.nan
        return sign * value

    def sign(self) -> int:
        return -1 if self.take("+", "-") == "-" else 1

    def atom(self) -> float:
        if self.take("("):
            value = self.sum(bracketed=True)
            if not self.take(")"):
                raise NotArithmetic
            return value
        if not self.tokens:
            raise NotArithmetic
        return self.number(self.tokens.popleft())
