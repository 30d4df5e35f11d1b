"""A process of a user's own, which uses all that `now` offers."""

import numpy as np

import hivnet

FACTS = (
    *("present", "infected", "diagnosed", "on_prep", "eligible"),
    *("id", "age", "viral_load", "entered_at", "infected_at", "last_negative_test"),
    *("race", "age_group", "role", "risk_group"),
)


class Vaccine(hivnet.Process):
    parameters = {"uptake": "chance", "risk": "number"}
    attributes = {"vaccinated": False, "vaccinated_at": 0}
    stocks = ["vaccinated"]
    flows = ["doses"]

    def step(self, now: hivnet.Now) -> None:
        assert len({getattr(now.men, name).shape for name in FACTS}) == 1
        willing = now.random("willing", lifelong=True) < 0.9
        comes = willing & ~now.own.vaccinated & (now.random("uptake") < now.parameter("uptake"))
        new = comes & ~now.test(comes)
        now.own.vaccinated |= new
        now.own.vaccinated_at[new] = now.step
        now.record("doses", new)
        now.bar_from_prep(new)
        now.multiply_risk(np.where(now.own.vaccinated, now.parameter("risk"), 1))

    def count(self, now: hivnet.Now) -> dict[str, np.ndarray]:
        return {"vaccinated": now.own.vaccinated}
