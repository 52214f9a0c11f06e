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


EFFORTS = {
    "smoke": Effort(2, 60, 60, 30, 40, 60, 60, 20, 4, 20, 20, 4, 300, 2_000, 25),
    "standard": Effort(4, 2000, 200, 750, 400, 1_200, 2_400, 200, 40, 200, 400, 100, 3_200, 100_000, 200),
    "paper": Effort(4, 8000, 1000, 2500, 1000, 299_000, 30_000, 1_000, 40, 1_000, 1_000, 1_000, 10_000, 10**6, 1_000),
}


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
