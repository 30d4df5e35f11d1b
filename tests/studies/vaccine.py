import numpy as np

import hivnet


class Vaccine(hivnet.Process):
    parameters = {"uptake": "chance"}
    attributes = {"vaccinated": False}
    flows = ["doses"]

    def step(self, now):
        willing = now.random("willing", lifelong=True) < 0.8
        new = willing & ~now.own.vaccinated & (now.random("dose") < now.parameter("uptake"))
        now.own.vaccinated |= new
        now.record("doses", new)
        now.multiply_risk(np.where(now.own.vaccinated, 0.5, 1))
