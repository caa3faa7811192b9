"""Picks the rows of one kind out of a query's answer."""

from typing import TypeVar

from tradehall_client._api.records import OrderRow
from tradehall_client._requests.request import Question
from tradehall_protocol import Message, OpenOrderRow, OrderTermsRow

M = TypeVar("M", bound=Message)


def rows_of(question: Question, kind: type[M]) -> list[M]:
    return [row for row in question.rows if isinstance(row, kind)]


def order_rows_of(question: Question) -> list[OrderRow]:
    return [row for row in question.rows if isinstance(row, (OpenOrderRow, OrderTermsRow))]
