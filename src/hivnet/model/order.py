"""The order of events in a step. A user's process may follow any of these named parts."""

from hivnet.model import (
    acts,
    ageing,
    arrivals,
    departures,
    indications,
    networks,
    prep,
    programmes,
    progression,
    sti_care,
    sti_transmission,
    testing,
    transmission,
    treatment,
)
from hivnet.model.fast import bounds

ORDER = {
    "arrivals": [ageing.process, departures.process, arrivals.process],
    "testing": [testing.process, programmes.process],
    "treatment": [treatment.process],
    "progression": [progression.process],
    "networks": [networks.process],
    # Acts are drawn whenever a later rule needs them, so their own process only notes who is ill.
    "indications": [acts.process, indications.process],
    "prep": [prep.process, programmes.after_prep],
    "transmission": [sti_transmission.process, bounds.process, transmission.process, sti_care.process],
}
PROCESSES = [process for part in ORDER.values() for process in part]
