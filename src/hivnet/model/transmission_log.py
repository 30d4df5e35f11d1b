"""Who infected whom with HIV."""

import numpy as np

from hivnet.model.state import State
from hivnet.study.measures import LOG_COLUMNS


def log_entries(state: State, layer: int, places: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """A row for each of these ties, through which a man has just been infected."""
    men, ties = state.men, state.layers[layer].ties
    first, second = ties.first[places], ties.second[places]
    source = np.where(men.infected_at[first] == state.step, second, first)
    recipient = first + second - source
    columns = {
        "step": np.full(len(places), state.step),
        "source": men.id[source],
        "recipient": men.id[recipient],
        "layer": np.full(len(places), layer),
        "position": sites,
        "source_stage": men.stage[source],
        "source_diagnosed": men.diagnosed[source],
        "source_treatment": men.art[source],
        "source_race": men.race[source],
        "recipient_race": men.race[recipient],
    }
    return np.column_stack([columns[name] for name in LOG_COLUMNS]).astype(np.int32)
