"""Long-acting injectable PrEP, beside the daily pill."""

import numpy as np

import hivnet

LONG_AGO = -1_000_000


class Injections(hivnet.Process):
    parameters = {
        "prefer": "probability",
        "start": "probability",
        "interval": "duration",
        "miss": "probability",
        "catch_up": "chance",
        "lost_after": "duration",
        "stop": "chance",
        "risk": "number",
        "protects_for": "duration",
        "half_life": "duration",
    }
    attributes = {"enrolled": False, "injected_at": LONG_AGO}
    stocks = ["on_injections", "uninfected_on_injections"]
    flows = ["injection_starts", "injections", "missed_visits"]

    def step(self, now: hivnet.Now) -> None:
        men, own, value = now.men, now.own, now.parameter
        overdue = now.step - own.injected_at - np.round(value("interval"))
        own.enrolled &= (
            ~men.diagnosed & (overdue <= value("lost_after")) & (now.random("stop") >= value("stop"))
        )

        missed = own.enrolled & (overdue == 0) & (now.random("miss") < value("miss"))
        catches_up = (overdue > 0) & (now.random("catch_up") < value("catch_up"))
        visits = own.enrolled & ~missed & ((overdue == 0) | catches_up)
        own.enrolled &= ~now.test(visits)  # each visit begins with an HIV test

        # Like the pill, injections start at a negative test. A man who prefers them does not start the pill.
        prefers = now.random("prefer", lifelong=True) < value("prefer")
        offered = men.eligible & (men.last_negative_test == now.step) & ~men.on_prep & ~own.enrolled
        starts = offered & prefers & (now.random("start") < value("start"))
        own.enrolled |= starts
        now.bar_from_prep(prefers | own.enrolled)

        injected = own.enrolled & (visits | starts)
        own.injected_at[injected] = now.step
        waning = np.maximum(now.step - own.injected_at - value("protects_for"), 0)
        now.multiply_risk(1 - (1 - value("risk")) * 0.5 ** (waning / value("half_life")))

        now.record("injection_starts", starts)
        now.record("injections", injected)
        now.record("missed_visits", missed)

    def count(self, now: hivnet.Now) -> dict[str, np.ndarray]:
        enrolled = now.own.enrolled
        return {"on_injections": enrolled, "uninfected_on_injections": enrolled & ~now.men.infected}
