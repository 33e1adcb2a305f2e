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
            kept = (chemistry.conserving or {}).get(unit, ())
            may_react = is_reactant or bool(species.atoms.keys() & {*kept})
            is_kept = found.conserved[unit, species.quantity]
            if (is_reactant and not is_made) or (falls and may_react and not is_kept):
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
    """Return the moles of the key that a mole of each product takes, by the thriftiest way to it.

    What is also made without the key has no yield on it. In steam reforming the shift gives a
    fourth H2 for each CH4:

    >>> steps = [{"CH4": -1, "H2O": -1, "CO": 1, "H2": 3}, {"CO": -1, "H2O": -1, "CO2": 1, "H2": 1}]
    >>> _key_in_products("CH4", [Reaction(0, "", own, 0) for own in steps])
    {'CO': 1.0, 'H2': 0.25, 'CO2': 1.0}
    """
    from scipy.optimize import linprog

    steps = [own.coefficients for own in reactions]
    products = [*dict.fromkeys(n for step in steps for n in step if step[n] > 0 and n != key)]
    made = {name: np.array([step.get(name, 0.0) for step in steps]) for name in products}
    taken = [max(-step.get(key, 0.0), 0.0) for step in steps]
    # What reacts with the key is taken to be fed. Any other product must be made before it is used.
    partners = {n for step in steps if step.get(key, 0) < 0 for n in step if step[n] < 0}
    stocks = [-made[name] for name in products if name not in partners]
    moles = {}
    for name in products:
        most = linprog(-made[name], A_ub=[taken, *stocks], b_ub=[1.0] + [0.0] * len(stocks))
        if most.status == 0 and most.fun < 0:
            moles[name] = -1 / float(most.fun)
    return moles
