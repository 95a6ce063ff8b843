"""The answer with which a run ends."""

from collections.abc import Iterator, Mapping

from gridtail.report import answer, sizing, words
from gridtail.report.board import listings, sentences
from gridtail.report.board.listings import Listing
from gridtail.report.plan import sentences as plan
from gridtail.report.words import Tables

MOST_LINES = 10


def closing_lines(tables: Tables, assumptions: Mapping[str, str]) -> list[str]:
    """Of a whole study, or of those tables of the plan, the sizing and the tail estimates that a run made."""
    lines = _of_a_study(tables, assumptions) if "summary" in tables else _of_its_parts(tables)
    said = [" ".join(line.splitlines()) for line in lines if line]
    return list(filter(None, [*said[: MOST_LINES - 1], " ".join(said[MOST_LINES - 1 :])]))


def _of_a_study(tables: Tables, assumptions: Mapping[str, str]) -> Iterator[str]:
    yield words.unsolved_note(tables)
    yield from _the_answer(tables)
    yield from sentences.remarks(tables, assumptions)


def _of_its_parts(tables: Tables) -> Iterator[str]:
    if "plan" in tables:
        yield from _the_answer(tables) if plan.has_items(tables) else [plan.headline(tables)]
        yield from plan.cautions(tables)
    if "sizing" in tables:
        yield sizing.in_words(tables)
    if "tails" in tables:
        yield from answer.tail_estimates(tables["tails"])


def _the_answer(tables: Tables) -> Iterator[str]:
    yield sentences.headline(tables)
    if plan.has_items(tables):
        yield plan.contents(tables)
    yield from _in_columns(listings.figures(tables))


def _in_columns(listing: Listing) -> Iterator[str]:
    rows = [["With 95% intervals", *listing.headings[1:]]]
    for label, cells in listing.rows:
        rows.append([label, *(f"{value} ({interval})" if interval else value for value, interval in cells)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
