"""How much work each effort level buys."""

from dataclasses import dataclass, replace

_FULL_BANK = 8_000  # sites times years


@dataclass(frozen=True)
class Effort:
    """The sizes of a run."""

    chains: int
    gibbs: int  #: kept sweeps a chain of the quantile sampler; a quarter as many again are warm-up
    tune: int  #: NUTS warm-up steps a chain
    nuts: int  #: kept NUTS draws a chain
    draws: int  #: posterior draws stored
    bank: int  #: records drawn from the prior
    refine: int  #: records drawn round the first estimate
    holdout: int  #: records kept from training, in each round
    epochs: int
    bootstrap: int
    triples: int
    copulas: int  #: draws of the dependence among the triples; the triples of one draw share its summers
    summers: int  #: for each triple
    central: int  #: summers for a model without draws, such as a known truth
    records: int  #: simulated records in the model check
    repeats: int = 1  #: the most runs of a set of chains, if fewer have not converged


EFFORTS = {
    "smoke": Effort(
        chains=2, gibbs=60, tune=60, nuts=30, draws=40, repeats=1,
        bank=60, refine=60, holdout=20, epochs=4, bootstrap=20,
        triples=20, copulas=4, summers=300, central=2_000, records=25,
    ),
    "standard": Effort(
        chains=4, gibbs=2000, tune=200, nuts=750, draws=400, repeats=6,
        bank=1_200, refine=2_400, holdout=200, epochs=40, bootstrap=200,
        triples=400, copulas=100, summers=3_200, central=100_000, records=200,
    ),
    "paper": Effort(
        chains=4, gibbs=8000, tune=1000, nuts=2500, draws=1000, repeats=6,
        bank=299_000, refine=30_000, holdout=1_000, epochs=40, bootstrap=1_000,
        triples=1_000, copulas=1_000, summers=10_000, central=1_000_000, records=1_000,
    ),
}  # fmt: skip


def for_record(name: str, sites: int, years: int) -> Effort:
    """The sizes for a record. At standard effort, a record that is dear to simulate gets a smaller bank, down to 40%.

    Args:
        name: ``smoke``, ``standard`` or ``paper``.

    >>> for_record("standard", 86, 74).bank, for_record("standard", 100, 160).bank
    (1200, 600)
    """
    effort = EFFORTS[name]
    share = min(max(_FULL_BANK / (sites * years), 0.4), 1) if name == "standard" else 1
    return replace(effort, bank=int(round(effort.bank * share, -1)), refine=int(round(effort.refine * share, -1)))
