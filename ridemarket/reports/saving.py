"""One way to write any result, in the files that its command writes."""

from collections.abc import Sequence
from os import PathLike

from ridemarket._support.options import one_or_many
from ridemarket.errors import InputError
from ridemarket.io.writing import write_results
from ridemarket.reports.parts import Files
from ridemarket.reports.views import presented, view_of


def save(result: object, folder: str | PathLike[str], *, groups: Sequence[str] = ()) -> None:
    """Write the tables, summary, charts and report of any result to a folder.

    Parameters
    ----------
    groups
        For a clearing, a comparison or a simulation: columns of the travelers table by which to
        show who gains.
    """
    write_results(folder, files_of(result, one_or_many(groups)))


def files_of(result: object, groups: Sequence[str] = ()) -> Files:
    if groups and not view_of(result).grouped:
        raise InputError(f"a {type(result).__name__} has no groups", remedy="Leave them out.")
    files: Files = presented(result, "files", *([tuple(groups)] if groups else []))
    return files
