"""A new built-in process needs its own file, a section of the schema, and a place in the order."""

import json

import pytest
from checkout import Checkout
from support import assert_share

PROCESS = """
from hivnet.engine.blocks import Block
from hivnet.engine.draws import stream
from hivnet.engine.visits import happens
from hivnet.model.men import FLAG
from hivnet.model.process import BuiltInProcess
from hivnet.model.strata import Stratified, for_man, stratified
from hivnet.model.world import count

DOSE = stream("dose")


class Vaccine(Block):
    uptake: Stratified
    doses: int

    def __init__(self, model):
        self.uptake = stratified(model, model.vaccine.uptake, model.clock.chance)
        self.doses = model.flows.index("doses")


process = BuiltInProcess("vaccine", Vaccine, attributes={"vaccinated": FLAG}, section="vaccine")


@process.prevalent_count
def vaccinated(world, man):
    return man.vaccinated


@process.for_each_man()
def vaccinate(world, man):
    if not man.vaccinated and happens(world, DOSE, man, for_man(world.vaccine.uptake, man)):
        man.vaccinated = True
        count(world, world.vaccine.doses, man)
"""
SECTION = """
from hivnet.reading.units import Chance
from hivnet.study.schema.strata import ByStratum


class Vaccine(Section):
    uptake: ByStratum[Chance]
    stocks = property(lambda self: ["vaccinated"])
    flows = property(lambda self: ["doses"])


class Model(NetworkModel):
    vaccine: Vaccine | None = None
"""
RUN = """
import hivnet
study = hivnet.load_study("san_francisco", {"vaccine.uptake": {"all": "0 /week", "black": "0.01 /week"}})
print(study.simulate(steps=20).set_index(["group", "step"]).loc["black"].to_json())
"""


@pytest.mark.slow
def test_three_edits_add_a_process(tmp_path):
    checkout = Checkout(tmp_path)
    (tmp_path / "src/hivnet/model/vaccine.py").write_text(PROCESS)
    checkout.edit("study/schema/model.py", "class Model(NetworkModel):\n", SECTION)
    checkout.edit("model/order.py", "    treatment,\n", "    treatment,\n    vaccine,\n")
    checkout.edit("model/order.py", "[treatment.process]", "[treatment.process, vaccine.process]")
    done = checkout.python("-c", RUN)
    assert done.returncode == 0, done.stderr
    counts = json.loads(done.stdout)
    assert_share(counts["vaccinated"]["20"], counts["population"]["20"], 1 - 0.99**20)
    assert (
        0 <= sum(counts["doses"].values()) - counts["vaccinated"]["20"] <= sum(counts["departures"].values())
    )
