"""Conversion, yield and selectivity, from what enters and leaves each reactor.

They come from the streams, and not from the extents, so they are known where reactions can't be
told apart. A yield is the share of the key reactant's feed that became a product. A selectivity is
the same share of what reacted.
"""

from collections.abc import Sequence

import numpy as np

from flowsheet.process.chemistry import Reaction, Species
from reconciliation.metallurgy.quotients import Name, Quotients


def add_reactor_figures(found: Quotients) -> None:
    sheet, chemistry = found.sheet, found.sheet.study.chemistry
    for unit in chemistry.reactors if chemistry else ():
        assert chemistry is not None
        reactions = [own for own in chemistry.reactions if own.unit == unit]
        feeds, products = found.into[unit], found.out_of[unit]
        if not (feeds and products):
            continue

        def name(kind: str, species: Species, unit: int = unit, out: int = products[0]) -> Name:
            return Name(kind, sheet.streams[out], sheet.units[unit], species.name)

        used_up = np.repeat([1.0, -1.0], [len(feeds), len(products)])
        for species in chemistry.followed:
            fed, both = (
                found.amount(own, species.quantity or 0) for own in (feeds, feeds + products)
            )
            amounts = np.array(
                [found.point[a] * (found.point[b] if b >= 0 else 1) for a, b in both]
            )
            is_reactant = any(own.coefficients.get(species.name, 0) < 0 for own in reactions)
            is_made = any(own.coefficients.get(species.name, 0) > 0 for own in reactions)
            falls = used_up @ amounts > 1e-6 * np.abs(amounts).sum()
            if (is_reactant and not is_made) or (falls and (is_reactant or not reactions)):
                found.add(name("conversion", species), both, fed, 100 * used_up)
        if (key := chemistry.species.get((chemistry.keys or {}).get(unit, ""))) is None:
            continue
        fed, reacted = (found.amount(own, key.quantity or 0) for own in (feeds, feeds + products))
        for product, moles in _key_in_products(key.name, reactions).items():
            if (species := chemistry.species[product]).quantity is not None:
                made = found.amount(feeds + products, species.quantity)
                factors = -100 * used_up * moles * species.moles / key.moles
                found.add(name("yield", species), made, fed, factors)
                found.add(name("selectivity", species), made, reacted, factors, signs=used_up)


def _key_in_products(key: str, reactions: Sequence[Reaction]) -> dict[str, float]:
    """Return the moles of the key that a mole of each product takes, by the first way to it.

    What is also made without the key has no yield on it.

    >>> steps = [{"A": -2, "B": 1}, {"B": -1, "C": 4}]
    >>> _key_in_products("A", [Reaction(0, "", own, 0) for own in steps])
    {'B': 2.0, 'C': 0.5}
    """
    moles = {key: 1.0}
    for source in (waiting := [key]):
        for coefficients in (own.coefficients for own in reactions):
            taken = -coefficients.get(source, 0.0) * moles[source]
            for product in (name for name, own in coefficients.items() if own > 0 and taken > 0):
                if product not in moles:
                    moles[product] = taken / coefficients[product]
                    waiting.append(product)
    apart = [
        own.coefficients for own in reactions if all(own.coefficients.get(n, 0) >= 0 for n in moles)
    ]
    return {
        n: own for n, own in moles.items() if n != key and not any(n in other for other in apart)
    }
