"""What the services of observations share: how far a study reaches, and its GMST from HadCRUT5."""

import datetime
import re
from pathlib import PurePosixPath
from urllib.parse import urlsplit

from heatlib.base.errors import InputError
from heatlib.readers.assembling import seasons
from heatlib.readers.assembling.assembly import event_season, is_clustered
from heatlib.readers.options import InputOptions
from heatlib.readers.services.download import Download, Plan, address, folder

#: For this long after a season its values still arrive, and are replaced by checked ones.
SETTLING = datetime.timedelta(days=90)


def latest_year() -> int:
    """The last year whose values have settled."""
    return (datetime.date.today() - SETTLING).year - 1


def is_settled(file: Download, end: int) -> bool:
    """Whether a file came from the service itself, well after the day `end`, given as YYYYMMDD."""
    since = datetime.date.fromisoformat(seasons.iso(end)) + SETTLING
    return file.is_held() and file.date() >= since and not file.is_from_mirror()


def require_area(options: InputOptions) -> None:
    """Refuse a study that would fetch the whole world."""
    if (options.region == "all" or is_clustered(options)) and not options.domain:
        key = "domain" if is_clustered(options) else "region"
        raise InputError(f"`source: {options.source}` needs an area. Set `{key}` to a box [west, east, south, north].")


def last_season(options: InputOptions, years: list[int]) -> int:
    """The last season to fetch: that of `years`, or the event's if it is later."""
    return max(years[1], event_season(options) or 0)


def gmst_summary(options: InputOptions) -> list[str]:
    """What `add_gmst` asks for, in words."""
    return [f"HadCRUT5 annual global means, from {address('HEATLIB_GMST_URL').split()[0]}"] * (not options.gmst)


def add_gmst(plan: Plan, options: InputOptions, last: int, online: bool) -> None:
    """Add the newest table of GMST to a plan, unless the study names its own.

    A cached table serves if it goes beyond the year `last`, since its last row may be a part year.
    """
    if options.gmst:
        return
    urls = address("HEATLIB_GMST_URL").split()
    versions = [Download(folder("gmst", PurePosixPath(urlsplit(url).path).name), [url]) for url in urls]
    for file in versions:
        if file.is_held() and re.search(rb"(?m)^%d\b" % (last + 1), file.path.read_bytes()):
            plan.files["gmst"] = [file]
            return
    errors = []
    for file in versions if online else [file for file in versions if file.is_held()] or versions:
        try:
            plan.renew([file], online)
        except InputError as error:
            errors.append(error)
            plan.notes.append(f"{file.path.name} could not be downloaded, so an earlier version is used.")
        else:
            plan.files["gmst"] = [file]
            return
    raise errors[0]
