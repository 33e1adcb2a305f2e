"""What many periods say of the instruments, as sentences and a table."""

from flowbal.reports.content import Table, unit_of
from flowsheet.wording import listing
from reconciliation.accounts.result import MetalAccount
from reconciliation.health.ailments import Ailment
from reconciliation.periods.result import PeriodResults
from reconciliation.zeros import ZeroTally


def health_table(result: PeriodResults | MetalAccount) -> Table:
    health = [
        {
            "instrument": a.tag,
            "kind": a.kind,
            "began": a.began,
            "between": " and ".join(a.began_between),
        }
        | {
            "size at the end": a.size,
            "sd": a.size_sd,
            "in": unit_of(result.sheet, a.tag),
            "percent": a.percent,
            "test": round(a.test, 1),
        }
        | {"or else": ", ".join(a.alike)}
        for a in result.health or ()
    ]
    return Table("Instrument health", health)


def about_ailment(ailment: Ailment, unit: str) -> str:
    amount = f"{abs(ailment.size):.3g} {unit}".strip()
    if ailment.percent:
        amount += f" ({abs(ailment.percent):.2g} %)"
    side = "high" if ailment.size > 0 else "low"
    history = {
        "bias": f"reads {amount} {side} throughout",
        "step": f"has read {amount} {side} since about {ailment.began}",
        "drift": f"has drifted since about {ailment.began}, and now reads {amount} {side}",
    }
    doubt = (
        f" The data fit a fault in {listing(ailment.alike)} about as well." if ailment.alike else ""
    )
    return f"Go and check {ailment.tag}: it {history[ailment.kind]}.{doubt}"


def how_often(zeros: ZeroTally) -> str:
    if zeros.periods == 1:
        return f"{zeros.tag} (period {zeros.first})"
    return f"{zeros.tag} ({zeros.periods:,} periods)"
