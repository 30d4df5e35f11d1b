"""A process whose count has the name of a built-in one."""

import hivnet


class Kits(hivnet.Process):
    flows = ["hiv_tests"]

    def step(self, now: hivnet.Now) -> None:
        now.record("hiv_tests", now.men.present & (now.random("kit") < 0.1))
