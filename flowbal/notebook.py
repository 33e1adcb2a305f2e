"""Importing this lets a notebook show flowsheets and results. The report loads only when shown."""

from flowsheet.display import Shown


def _as_html(subject: object) -> str:
    from flowbal.api.reporting import ready_to_show
    from flowbal.reports.page import fragment

    return fragment(ready_to_show(subject))


Shown.as_html = _as_html
