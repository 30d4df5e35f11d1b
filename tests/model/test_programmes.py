"""Programmes in the fast engine, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import BLACK, WHITE, assert_distribution, assert_share, changed, cohort, couples, run_steps, tie

from hivnet.execute.single import schedules
from hivnet.model import (
    ageing,
    departures,
    networks,
    prep,
    programmes,
    sti_care,
    sti_transmission,
    testing,
    transmission,
    treatment,
)
from hivnet.model.fast import bounds
from hivnet.model.men import NEVER, Art, Care, Stage
from hivnet.model.step import Engine
from hivnet.plain.conditions import meets
from hivnet.plain.from_fast_engine import copy_of
from hivnet.study.load import load_study

MANY = 20_000
TURNS = [programmes, SimpleNamespace(process=programmes.after_prep)]
WITH_HIV = {"stage": Stage.CHRONIC, "infected_at": -100, "viral_load": 4.5}


class Run:
    """A cohort under one programme, called `p`, and the processes that are named."""

    def __init__(self, model, programme, modules=(), size=MANY, others=None, state=None, **columns):
        programme = {"who": "everybody"} | programme
        self.model, self.modules = changed(model, {"programmes.p": programme} | (others or {})), modules
        self.state = state or cohort(self.model, size, **columns)
        self.men = self.state.men

    def steps(self, steps):
        run_steps(self.state, self.model, [*TURNS, *self.modules], steps)
        return self

    def change(self, values):
        self.model = changed(self.model, values)
        return self

    def total(self, flow):
        return self.state.flows[self.model.flows.index(flow)].sum()

    @property
    def members(self):
        return self.men.member_of >> self.state.programme_names.index("p") & 1 == 1


@pytest.mark.parametrize(("chance", "weekly"), [("50% /year", 1 - 0.5 ** (1 / 52)), ("40% /week", 0.4)])
def test_the_number_reached_matches_the_chance(model, chance, weekly):
    assert_share(Run(model, {"chance": chance}).steps(30).total("p_reached"), 30 * MANY, weekly)


def test_a_chance_can_differ_by_race(model):
    run = Run(
        model, {"chance": {"all": "1% /week", "black": "5% /week"}}, race=np.resize([BLACK, WHITE], MANY)
    )
    by_race = run.steps(20).state.flows[run.model.flows.index("p_reached")].sum(axis=1)
    assert_share(by_race[BLACK], 10 * MANY, 0.05)
    assert_share(by_race[WHITE], 10 * MANY, 0.01)


@pytest.mark.parametrize("men", [2000, 13])
@pytest.mark.parametrize("who", ["age < 100", "id < 100"])
def test_the_number_reached_matches_men(model, men, who):
    assert Run(model, {"men": f"{men} /year", "who": who}).steps(104).total("p_reached") == 2 * men


@pytest.mark.parametrize(("weeks", "carried"), [(5, 5 * 40), (200, 52 * 50)])
def test_an_unused_quota_is_carried_over_for_up_to_a_year(model, weeks, carried):
    run = Run(model, {"men": "50 /week", "who": "diagnosed"}, diagnosed=np.arange(MANY) < 10).steps(weeks)
    run.men.diagnosed[:] = 1
    assert run.steps(1).total("p_reached") == weeks * 10 + carried + 50


def test_a_quota_is_not_spent_on_men_who_can_take_up_nothing(model):
    run = Run(model, {"men": "50 /week", "offer": ["hiv_test"]}, diagnosed=np.arange(MANY) % 2).steps(10)
    assert run.total("p_hiv_tests") == run.total("p_reached") == 500


def test_members_who_declined_accept_when_the_uptake_rises(model):
    run = Run(model, {"offer": {"hiv_test": 0.1}}).steps(3)
    first = run.men.last_negative_test == 1
    run.change({"programmes.p.offer.hiv_test": 0.5}).steps(3)
    assert_share(run.total("p_hiv_tests"), MANY, 0.5)
    assert np.array_equal(run.men.last_negative_test == 1, first) and run.total("p_reached") == MANY


COMPARISONS = [
    *("infected", "diagnosed", "on_art", "suppressed", "on_prep", "eligible", "has_sti", "present"),
    *(
        "race == black",
        "race in [white, black]",
        "role != versatile",
        "age_group == 25-29",
        "risk_group >= 4",
    ),
    *("age < 25", "22 <= age < 30.5", "30 < age", "partners == 1", "partners > 1", "viral_load <= 4.5"),
    *(
        "years_since_test > 0.5",
        "id < 150",
        "entered_at > 0",
        "infected_at > -100",
        "last_negative_test >= 3",
    ),
]
CONDITIONS = st.recursive(
    st.sampled_from(COMPARISONS),
    lambda parts: (
        st.builds("not ({})".format, parts)
        | st.builds("({}) {} ({})".format, parts, st.sampled_from(["and", "or"]), parts)
    ),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def city():
    """Men in every state, and the engine that brought them there."""
    study = load_study(
        "atlanta_prep", {"population.size": 400, "sti.infections.gonorrhoea.initial.rectum": 0.2}
    )
    schedule = schedules(study, "observed", 1)[1]
    schedule.advance(state := schedule.begin(0), range(40))
    return schedule, state.snapshot()


@given(CONDITIONS)
def test_those_reached_are_just_those_who_meet_who(city, who):
    schedule, snapshot = city
    state, engine = schedule.begin(0, snapshot), schedule.engines[0]
    model = changed(engine.model, {"programmes.p": {"who": who, "chance": "1 /week", "places": 1000}})
    sim = copy_of(state, engine, 1)
    sim.step += 1
    for man in sim.men:
        man.age += state.years_per_step
    expected = [man.id for man in sim.men if meets(sim, man, model.programmes["p"].condition(model.labels))]
    other = Engine(model, engine.fit)
    other.take_over(state, [module.process for module in TURNS])
    other.advance(state)
    assert state.men.id[state.men.member_of == 1].tolist() == expected


def test_a_condition_means_what_it_says(model):
    random = np.random.default_rng(1)
    race, age, diagnosed = (
        random.integers(3, size=MANY),
        random.uniform(15, 40, MANY),
        random.random(MANY) < 0.3,
    )
    who = "race == black and age < 25 and not diagnosed"
    run = Run(
        model, {"who": who, "set": {"testing.window": "1 week"}}, race=race, born=-age, diagnosed=diagnosed
    )
    for _ in range(3):  # Men leave on their birthdays, although nothing else changes.
        now = run.steps(40).state.people.years - run.men.born.astype(float)
        assert np.array_equal(run.members, (race == BLACK) & (now < 25) & ~diagnosed)


@pytest.mark.parametrize(
    "trigger", [{"chance": "1 /week"}, {"chance": "30% /week"}, {"men": "700 /week"}, {"when": "hiv_test"}]
)
def test_members_never_exceed_the_places_and_are_a_fair_draw(model, trigger):
    programme = trigger | {"places": 500, "leave": "4 weeks"}
    run = Run(model, programme, [testing], 2000, {"testing.chance": "50% /week"})
    joined = np.zeros(2000)
    for _ in range(200):
        assert run.steps(1).members.sum() == 500
        joined += run.members & (run.state.joined_at[0] == run.state.step)
    assert joined.sum() == run.total("p_reached") == 50 * 500
    assert_distribution(joined.reshape(20, -1).sum(axis=1), np.full(20, 1 / 20))
    assert_share((joined <= 9).sum(), 2000, stats.binom.cdf(9, 50, 1 / 4))


def test_scarce_places_go_in_proportion_to_the_chance(model):
    chance = {"all": "10% /week", "black": "30% /week"}
    run = Run(
        model, {"chance": chance, "places": 100, "leave": "1 week"}, race=np.resize([BLACK, WHITE], MANY)
    )
    by_race = run.steps(40).state.flows[run.model.flows.index("p_reached")].sum(axis=1)
    assert_share(by_race[BLACK], 4000, 0.75)


def test_a_cut_in_places_puts_out_a_fair_draw(model):
    run = Run(model, {"places": MANY}).steps(1).change({"programmes.p.places": 5000}).steps(1)
    assert run.members.sum() == 5000 and run.total("p_reached") == MANY
    assert_distribution(run.members.reshape(10, -1).sum(axis=1), np.full(10, 0.1))


def test_a_man_who_dies_frees_his_place(model):
    programme = {"places": 100, "set": {"population.mortality": {"replace": {"15+": "20% /week"}}}}
    run = Run(model, programme, [departures], 2000, {"population.mortality": {"times": 0}}).steps(30)
    assert run.members.sum() == 100 and run.total("p_reached") == 100 + run.total("departures")
    assert_share(run.total("departures"), 29 * 100, 0.2)


@pytest.mark.parametrize(("leave", "left"), [("10 weeks", 1), ("11 weeks", 0), ("5% /week", 1 - 0.95**10)])
def test_members_leave(model, leave, left):
    run = Run(model, {"chance": "1 /week", "leave": leave}).steps(1)
    run.change({"programmes.p.chance": "0 /week"}).steps(10)
    assert_share((~run.members).sum(), MANY, left)


def test_without_a_trigger_a_man_is_reached_once_each_time_that_he_comes_to_meet_who(model):
    run = Run(model, {"who": "on_prep", "leave": "3 weeks"}, size=10, on_prep=1)
    assert [run.steps(1).members.sum() for _ in range(5)] == [10, 10, 10, 0, 0]
    for on_prep in (0, 1):
        run.men.on_prep[:4] = on_prep
        run.steps(1)
    assert run.members.sum() == 4 and run.total("p_reached") == 14


@pytest.mark.parametrize(("when", "leave"), [("negative_test", "hiv_test"), ("hiv_test", "diagnosis")])
def test_a_test_comes_before_its_result(model, when, leave):
    with_hiv = {name: np.resize([value, 0], 10) for name, value in WITH_HIV.items()}
    run = Run(model, {"when": when, "leave": leave}, [testing], 10, {"testing.chance": "1 /week"}, **with_hiv)
    assert run.steps(1).members.tolist() == [False, True] * 5


def test_offers_are_taken_up_independently_and_in_order(model):
    programme = {"chance": "1 /week", "offer": {"art": 0.5, "prep": 0.3, "hiv_test": 0.8}}
    with_hiv = {name: np.resize([value, 0], MANY) for name, value in WITH_HIV.items()}
    run = Run(model, programme, care=Care.NEVER_TESTS, **with_hiv).steps(1)
    assert_share(run.total("p_hiv_tests"), MANY, 0.8)
    assert_share(run.total("p_diagnoses"), MANY / 2, 0.8)
    assert_share(run.total("p_art_starts"), MANY / 2, 0.8 * 0.5)
    assert_share(run.total("p_prep_starts"), MANY, 0.3 * (1 - 0.8 / 2))
    assert not (run.men.on_prep & run.men.diagnosed).any() and run.men.linked[run.men.art == Art.ON].all()
    for flow in ("hiv_tests", "prep_starts", "art_starts"):
        assert run.total(flow) == run.total(f"p_{flow}")


def test_a_programmes_negative_test_leads_to_the_studys_prep(model):
    run = Run(model, {"chance": "1 /week", "offer": ["hiv_test"]}, [prep], indicated_at=0).steps(1)
    assert_share(run.total("prep_starts"), MANY, 0.685)
    assert run.total("p_prep_starts") == 0


def test_an_offer_over_time_and_the_spells_that_it_starts(model):
    run = Run(model, {"offer": {"prep": "7% /week"}}, [prep], others={"prep.stop": "50% /week"}).steps(1)
    assert_share(started := run.total("prep_starts"), MANY, 0.07)
    assert run.men.on_prep.sum() == started
    assert_share(run.steps(1).total("prep_stops"), started, 0.5)


EVENTS = {
    "hiv_test": "hiv_tests",
    "diagnosis": "new_diagnoses",
    "art_start": "art_starts",
    "art_stop": "art_stops",
    "prep_start": "prep_starts",
    "prep_stop": "prep_stops",
    "arrival": "arrivals",
}


def test_each_event_sets_off_its_programme_once():
    each = {event: {"when": event} for event in [*EVENTS, "negative_test"]}
    each["half"] = {"when": "hiv_test", "probability": 0.5}
    study = load_study(
        "san_francisco",
        {
            "programmes": each,
            "hiv.initial.diagnosed": 0.5,
            "treatment.stop": "2% /week",
            "population.size": 3000,
        },
    )
    schedule = schedules(study, "empirical_art-prep_25", 1)[1]
    counts = schedule.engines[0].count(schedule.begin(0), 60)[1:, 0]
    by_step = dict(zip(study.model.measures, counts.T, strict=True))
    for event, flow in EVENTS.items():
        late = event.startswith("art")  # These come after the programmes' turn, and a man may die meanwhile.
        missed = by_step[flow][: len(counts) - late] - by_step[f"{event}_reached"][late:]
        assert np.all((missed >= 0) & (missed <= late * by_step["departures"][late:])) and missed.sum() < 5, (
            event
        )
        assert by_step[flow].sum() > 20
    assert np.array_equal(by_step["negative_test_reached"], by_step["hiv_tests"] - by_step["new_diagnoses"])
    assert_share(by_step["half_reached"].sum(), by_step["hiv_tests"].sum(), 0.5)


def test_only_a_man_who_becomes_eligible_sets_it_off(model):
    run = Run(
        model,
        {"when": "eligibility", "leave": "not eligible"},
        size=30,
        indicated_at=np.repeat([0, NEVER], 15),
    )
    run.steps(5).men.indicated_at[10:20] = 6
    assert np.flatnonzero(run.steps(27).members).tolist() == list(range(15, 20))
    assert not run.steps(1).members.any() and run.total("p_reached") == 5


def test_members_stop_prep_at_their_own_rate_and_leave_with_it(model):
    programme = {"when": "prep_start", "probability": 0.5, "leave": "prep_stop"}
    programme["set"] = {"prep.stop": {"times": 0.25}}
    run = Run(model, programme, [prep], indicated_at=0, last_negative_test=1).steps(1)
    members, others = run.members, (run.men.on_prep == 1) & ~run.members
    on_prep = run.steps(20).men.on_prep
    assert_share(on_prep[members].sum(), members.sum(), (1 - 0.02589 / 4) ** 20)
    assert_share(on_prep[others].sum(), others.sum(), (1 - 0.02589) ** 20)
    assert np.array_equal(run.members, members & (on_prep == 1))


def test_the_factors_of_two_programmes_multiply(model):
    other = {"programmes.q": {"who": "id >= 5000", "set": {"testing.chance": {"times": 3}}}}
    run = Run(model, {"who": "id < 15000", "set": {"testing.chance": {"times": 5}}}, [testing], others=other)
    tested = run.steps(2).men.last_negative_test == 2
    for men, factor in ((tested[:5000], 5), (tested[5000:15000], 15), (tested[15000:], 3)):
        assert_share(men.sum(), len(men), 0.0128 * factor)


def test_members_can_test_at_intervals_where_others_test_at_random(model):
    values = {"testing.chance": None, "testing.interval": "5 weeks"}
    run = Run(model, {"who": "id < 100", "set": values}, [testing], others={"testing.chance": "0 /week"})
    assert run.steps(21).total("hiv_tests") == 100 * 4


@pytest.mark.parametrize("ending", [{"programmes.p": None}, {"programmes.p.leave": "1 week"}])
def test_adherence_follows_membership_and_comes_back(model, ending):
    run = Run(model, {"places": 0, "set": {"prep.adherence": {"low": 0.5, "medium": 0.5, "high": 0}}})
    run.change({"programmes.start": {"who": "everybody", "offer": ["prep"]}}).steps(1)
    before = run.men.adherence.copy()
    assert_distribution(np.bincount(before), [0.089, 0.127, 0.784])
    run.change({"programmes.p.places": None}).steps(1)
    assert_distribution(np.bincount(run.men.adherence, minlength=3), [0.5, 0.5, 0])
    run.change(ending).steps(1)
    assert np.array_equal(run.men.adherence, before) and not run.men.variant.any() and run.men.member_of.all()


@pytest.mark.parametrize(("redrawn", "same"), [(False, 1), (True, 0.089**2 + 0.127**2 + 0.784**2)])
def test_adherence_can_be_drawn_again_at_each_start(model, redrawn, same):
    run = Run(model, {"chance": "1 /week", "offer": ["prep"]}, others={"prep.adherence_redrawn": redrawn})
    first = run.steps(1).men.adherence.copy()
    run.men.on_prep[:] = 0
    assert_share((run.steps(1).men.adherence == first).sum(), MANY, same)


@pytest.mark.parametrize(
    ("who", "values"),
    [
        ("not infected", {"transmission.scale": {"times": 30}}),
        ("not infected", {"transmission.receptive": 0.3, "transmission.insertive": 0.2}),
        ("infected", {"transmission.per_log_load": 30}),
        ("present", {"transmission.condom": 40}),
    ],
)
def test_a_members_risk_of_hiv_is_as_if_it_were_the_studys(model, fit, who, values):
    def infections(programme, others):
        run = Run(model, programme | {"leave": "age > 100"}, [bounds, transmission], 2, others)
        run.state = couples(run.model, fit, 0, 5000, stage=[Stage.CHRONIC, 0], viral_load=[5.5, 0])
        return run.steps(1).total("new_infections")

    assert infections({"who": who, "set": values}, {}) == infections({}, values) > 2 * infections({}, {})


@pytest.mark.parametrize("recipient", ["partner", "by_ego_urethra"])
def test_a_members_risk_of_an_sti_is_his_own(continuum, atlanta_fit, recipient):
    programme = {"who": "race == black", "set": {"sti.infections.gonorrhoea.transmission": {"times": 0}}}
    run = Run(continuum.model, programme, [sti_transmission], 2, {"sti.recipient": recipient}, race=0)
    columns = {"race": [0, 1, 1, 0, 0, 1, 1, 0], "sti": [1, 0, 1, 0, 0, 2, 0, 2]}
    run.state = couples(run.model, atlanta_fit, 0, 2000, **columns)
    by_race = run.steps(3).state.flows[run.model.flows.index("new_gonorrhoea")].sum(axis=1)
    assert by_race[0] == 0 and by_race[1] > 50


def test_screening_treats_every_site(continuum):
    never = {f"sti.infections.{name}.treat_asymptomatic": 0 for name in continuum.model.infections}
    programme, sti = {"chance": "1 /week", "offer": {"sti_screen": 0.5}}, np.resize([0, 0b1001], MANY)
    others = never | {"programmes.after": {"when": "sti_diagnosis"}}
    run = Run(continuum.model, programme, [sti_care], others=others, race=0, sti=sti).steps(1)
    assert_share(run.total("p_sti_screens"), MANY, 0.5)
    assert_share(treated := run.total("p_sti_treatments"), MANY / 2, 0.5)
    assert_share((run.men.sti & 1).sum(), MANY / 2, 1 - 0.5 / 2 - 0.5 / 29)
    assert run.total("after_reached") == treated


def test_a_chain_of_partners_moves_one_link_in_a_step(model, fit):
    programme = {
        "when": "diagnosis",
        "partners": {"within": "1 week"},
        "offer": ["hiv_test", "art"],
        "leave": "art_start",
    }
    others = {"programmes.seed": {"who": "id == 0", "offer": ["hiv_test"]}}
    run = Run(model, programme, size=6, others=others, fit=fit, **WITH_HIV)
    tie(run.state, 1, range(5), range(1, 6))
    assert [run.steps(1).men.diagnosed.sum() for _ in range(7)] == [1, 2, 3, 4, 5, 6, 6]


def test_partners_are_found_by_layer_once_each_and_only_within_who(model, fit):
    found = {"main": 0.8, "casual": 0.3, "one_time": 0}
    search = {"within": "1 year", "found": found, "of": "diagnosed"}
    programme = {"when": "hiv_test", "partners": search, "who": "race == white", "places": 10 * MANY}
    index = np.arange(0, MANY, 5)
    columns = {name: np.resize([value, 0, 0, 0, 0], MANY) for name, value in WITH_HIV.items()}
    columns["race"] = np.resize([WHITE] * 4 + [BLACK], MANY)
    run = Run(model, programme, [testing], others={"testing.chance": "1 /week"}, fit=fit, **columns)
    for layer, partner in ((0, 1), (0, 2), (1, 2), (1, 3), (1, 4)):
        tie(run.state, layer, index, index + partner)
    reached = run.steps(1).members.reshape(-1, 5).sum(axis=0)
    for count, share in zip(reached, [0, 0.8, 0.8, 0.3, 0], strict=True):
        assert_share(count, len(index), share)
    assert run.total("p_partners") == 4 * len(index)


@pytest.mark.parametrize(("within", "remembered"), [(1, 1), (7, 7), (7, 40), (30, 30)])
def test_the_partners_found_were_partners_within_the_window(within, remembered):
    """With every partner found, they are exactly those of a record that is kept here. Another programme may
    need a longer history."""
    search = {"within": f"{within} weeks", "of": "risk_group == 5"}
    changes = {
        "population.size": 600,
        "population.arrivals": {"times": 10},
        "population.mortality": {"times": 50},
    }
    changes |= {"network.partnerships.casual.duration": {"replace": "10 weeks"}, "prep": None}
    changes |= {"programmes.p": {"when": "negative_test", "partners": search, "leave": "1 week"}}
    changes |= {"programmes.q": {"when": "diagnosis", "partners": {"within": f"{remembered} weeks"}}}
    changes |= {"scenarios": {"replace": {"a": {"duration": "2 years", "burnin": "none"}}}}
    schedule = schedules(load_study("new_city", changes | {"network.estimation": "published"}), "a", 1)[0]
    state, together, total = schedule.begin(0), {}, 0
    for step in range(1, 90):
        for layer in state.layers:
            for pair in layer.partnerships.id[layer.partnerships.listed()].tolist():
                together[pair >> 32, pair & 0xFFFFFFFF] = together[pair & 0xFFFFFFFF, pair >> 32] = step - 1
        schedule.engines[0].advance(state)
        men = state.men
        tested = set(men.id[(men.last_negative_test == step) & (men.risk_group == 4)].tolist())
        expected = {b for (a, b), last in together.items() if a in tested and last >= step - within}
        assert set(men.id[men.member_of == 1].tolist()) == expected & set(men.id.tolist())
        total += len(expected)
    assert total > 100


def test_history_is_kept_only_where_and_for_as_long_as_it_is_needed(model, fit):
    search = {"within": "10 weeks", "layers": ["one_time"]}
    run = Run(
        model, {"when": "diagnosis", "partners": search}, [networks], 2000, fit=fit, risk_group=4
    ).steps(200)
    main, casual, contacts = (layer.history for layer in run.state.layers)
    assert main.slots == casual.slots == 0 and set(contacts.held()["together_at"]) == set(range(191, 201))
    assert contacts.slots < 3 * (contacts.total - contacts.oldest)
    run.change({"programmes.p": None}).steps(1)
    assert not any("history" in name for name in run.state.snapshot())


def test_testing_everybody_agrees_with_that_rate_under_testing(model):
    """So a man can start ART in the step of the programme's test, as after any other."""
    programme, modules = {"chance": "30% /week", "offer": ["hiv_test"]}, [ageing, testing, treatment]
    by_programme = Run(model, programme, modules, others={"testing.chance": "0 /week"}, **WITH_HIV)
    routine = Run(
        model, programme | {"chance": "0 /week"}, modules, others={"testing.chance": "30% /week"}, **WITH_HIV
    )
    for run in (by_programme, routine):
        assert_share(run.steps(1).total("art_starts"), MANY, 0.3 * 0.164)
        assert_share(run.steps(3).total("new_diagnoses"), MANY, 1 - 0.7**4)
        assert run.total("hiv_tests") == run.total("new_diagnoses")
